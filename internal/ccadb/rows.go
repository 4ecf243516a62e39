package ccadb

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/fpki-go/fpki/internal/textfile"
)

const (
	ownerColumn    = "Owner"
	trustColumn    = "Trust Bits"
	pemColumn      = "PEM Info"
	distrustColumn = "Distrust for TLS After Date" // may be missing

	// maxPreamble is how many rows may lie above the header, such as a title or "sep=;".
	maxPreamble = 10
)

// A row is the cells that matter of one root.
type row struct {
	line                        int
	owner, trust, pem, distrust string
}

func readRows(file string, data []byte) (rows []row, legacy bool, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, false, fmt.Errorf("%s: this is a workbook or an archive: save the report as CSV", file)
	}
	text := textfile.Decode(data)
	if legacy = !utf8.Valid(text); legacy {
		if text, err = charmap.Windows1252.NewDecoder().Bytes(text); err != nil {
			return nil, false, fmt.Errorf("%s: %w", file, err)
		}
	}
	r, header, err := findHeader(text)
	if err != nil {
		return nil, false, fmt.Errorf("%s: %w", file, err)
	}
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows, legacy, nil
		} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, false, fmt.Errorf("%s:%d: the row is damaged or cut short: %w", file, bad.StartLine, bad.Err)
		} else if err != nil {
			return nil, false, fmt.Errorf("%s: %w", file, err)
		}
		if cells = tidy(cells); len(cells) == 0 {
			continue
		}
		line, _ := r.FieldPos(0)
		cell := func(name string) string {
			if i := column(header, name); i >= 0 && i < len(cells) {
				return cells[i]
			}
			return ""
		}
		// A row that has slipped must not pass for a root that is not for websites.
		if len(cells) > len(header) {
			return nil, false, fmt.Errorf("%s:%d: the row has %d cells, and the header %d", file, line, len(cells), len(header))
		} else if cell(trustColumn) == "" && cell(pemColumn) == "" {
			return nil, false, fmt.Errorf("%s:%d: the row has neither %q nor %q: remove it if it is no root", file, line, trustColumn, pemColumn)
		}
		rows = append(rows, row{line, cell(ownerColumn), cell(trustColumn), cell(pemColumn), cell(distrustColumn)})
	}
}

// findHeader returns a reader of the rows below the header, by the separator
// that makes one appear.
func findHeader(text []byte) (*csv.Reader, []string, error) {
	needed := []string{ownerColumn, trustColumn, pemColumn}
	lacking := needed
	for _, separator := range ",;\t|" {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
		for range maxPreamble + 1 {
			header, err := r.Read()
			if err != nil {
				continue
			}
			header = tidy(header)
			missing := slices.DeleteFunc(slices.Clone(needed), func(name string) bool { return column(header, name) >= 0 })
			if len(missing) < len(lacking) {
				lacking = missing
			}
			if len(missing) > 0 {
				continue
			}
			for _, name := range needed {
				if column(header[column(header, name)+1:], name) >= 0 {
					return nil, nil, fmt.Errorf("two columns are called %q", name)
				}
			}
			return r, header, nil
		}
	}
	return nil, nil, fmt.Errorf("no column is called %q: want CCADB's report of Mozilla's included roots, as CSV with PEM", lacking[0])
}

func column(header []string, name string) int {
	return slices.IndexFunc(header, func(cell string) bool { return strings.EqualFold(cell, name) })
}

// tidy gives spaces and accents one spelling, and drops the empty cells at the end.
func tidy(cells []string) []string {
	used := 0
	for i := range cells {
		if cells[i] = norm.NFKC.String(strings.Join(strings.Fields(cells[i]), " ")); cells[i] != "" {
			used = i + 1
		}
	}
	return cells[:used]
}
