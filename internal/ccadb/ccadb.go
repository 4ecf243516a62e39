// Package ccadb reads the Common CA Database's report of the roots that Mozilla
// includes, which says who owns each. Call Parse, with the CSV file as it was
// downloaded or as a spreadsheet has saved it.
package ccadb

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/policy"
)

// MaxSize is the most bytes that a caller should read. The report has under a million.
const MaxSize = 16 << 20

// A Report is the roots that are trusted for websites, by owner.
type Report struct {
	Owners  []Owner // sorted by Name
	Skipped int     // roots that are not trusted for websites
	// Legacy is set if the file was not Unicode, and was read as Windows-1252.
	Legacy bool
}

// An Owner is who holds the keys of some roots, whatever their subjects say.
type Owner struct {
	Name  string `json:"name"`  // for a trust package; see [Name]
	Title string `json:"owner"` // as the report has it, and not safe to print
	Roots []Root `json:"roots"` // one for each key, sorted by Label
}

// A Root is one key of an owner.
type Root struct {
	Key   policy.KeyHash `json:"key"`
	Label string         `json:"name"`
	// Sunset is set if Mozilla distrusts what the root has issued since some date.
	Sunset bool `json:"sunset,omitempty"`
}

// Parse reads a report. The file's name is for errors. The result does not depend
// on the order of the rows or columns.
func Parse(file string, data []byte) (*Report, error) {
	rows, legacy, err := readRows(file, data)
	if err != nil {
		return nil, err
	}
	report, owners := &Report{Legacy: legacy}, map[string]Owner{}
	for _, r := range rows {
		if !r.forWebsites() {
			report.Skipped++
			continue
		}
		if err := r.addTo(owners); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, r.line, err)
		}
	}
	if len(owners) == 0 {
		return nil, fmt.Errorf(`%s: no row has "Websites" in its %q`, file, trustColumn)
	}
	for _, name := range slices.Sorted(maps.Keys(owners)) {
		o := owners[name]
		slices.SortFunc(o.Roots, func(a, b Root) int {
			return cmp.Or(cmp.Compare(a.Label, b.Label), slices.Compare(a.Key[:], b.Key[:]))
		})
		report.Owners = append(report.Owners, o)
	}
	return report, nil
}

func (r *row) forWebsites() bool {
	return slices.Contains(strings.FieldsFunc(strings.ToLower(r.trust), func(c rune) bool { return !unicode.IsLetter(c) }), "websites")
}

func (r *row) addTo(owners map[string]Owner) error {
	if r.owner == "" {
		return fmt.Errorf("%q is empty", ownerColumn)
	}
	c, err := parseCell(r.pem)
	if err != nil {
		return fmt.Errorf("%q of a root of %.100q: %w", pemColumn, r.owner, err)
	}
	name := Name(r.owner)
	o, known := owners[name]
	if !known {
		o = Owner{Name: name, Title: r.owner}
	} else if o.Title != r.owner { // to merge them would trust one for the other
		return fmt.Errorf("the owners %.100q and %.100q would both be called %.100s: spell them alike if they are one, or else apart", o.Title, r.owner, name)
	}
	root := Root{Key: policy.HashKey(c.RawSubjectPublicKeyInfo), Label: certs.Label(c.Subject), Sunset: r.distrust != ""}
	if i := slices.IndexFunc(o.Roots, func(old Root) bool { return old.Key == root.Key }); i >= 0 {
		o.Roots[i].Label, o.Roots[i].Sunset = min(o.Roots[i].Label, root.Label), o.Roots[i].Sunset && root.Sunset
	} else {
		o.Roots = append(o.Roots, root)
	}
	owners[name] = o
	return nil
}

// parseCell is looser than PEM. The report puts quote marks around the block, of
// which a spreadsheet may drop either, and the line breaks may have become spaces.
func parseCell(cell string) (*x509.Certificate, error) {
	const begin, end = "-----BEGIN CERTIFICATE-----", "-----END CERTIFICATE-----"
	_, body, _ := strings.Cut(cell, begin)
	body, _, whole := strings.Cut(body, end)
	if !whole || strings.Count(cell, begin) != 1 {
		return nil, errors.New("want one whole certificate in PEM")
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}
