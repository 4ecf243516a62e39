package ccadb

import (
	"bytes"
	"encoding/csv"
	"encoding/pem"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/policy"
)

func sample() [][]string {
	all := roots.Mozilla()
	cell := func(i int) string {
		return "'" + strings.TrimSpace(string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: all[i].Raw}))) + "'"
	}
	return [][]string{
		{"Owner", "Trust Bits", "Distrust for TLS After Date", "PEM Info"},
		{"Fábrica, S.A.", "Websites;Email", "", cell(0)},
		{"Mail", "Email", "", cell(1)},
		{"Acme", "Websites", "2024.11.30", cell(2)},
		{"Fábrica, S.A.", "Email;Websites", "", cell(3)},
		{"Fábrica, S.A.", "Websites", "", cell(0)},
	}
}

func save(rows [][]string, separator rune) string {
	var b bytes.Buffer
	w := csv.NewWriter(&b)
	w.Comma = separator
	_ = w.WriteAll(rows)
	return b.String()
}

func parse(t *testing.T, text string) *Report {
	t.Helper()
	r, err := Parse("r.csv", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestRealReport(t *testing.T) {
	data, err := os.ReadFile(testenv.Data(t, "roots/ccadb-included.csv"))
	if err != nil {
		t.Fatal(err)
	}
	mozilla, err := certfile.Read(testenv.Data(t, "roots/mozilla.pem"))
	if err != nil {
		t.Fatal(err)
	}
	certificates, err := mozilla.Certificates()
	if err != nil {
		t.Fatal(err)
	}
	got, want := map[policy.KeyHash]bool{}, map[policy.KeyHash]bool{}
	for _, c := range certificates {
		want[policy.HashKey(c.RawSubjectPublicKeyInfo)] = true
	}
	var globalSign []string
	for _, o := range parse(t, string(data)).Owners {
		for _, root := range o.Roots {
			if got[root.Key] = true; root.Label == "GlobalSign" {
				globalSign = append(globalSign, o.Name)
			}
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("the %d keys differ from Mozilla's %d", len(got), len(want))
	}
	if !slices.Equal(slices.Compact(globalSign), []string{"globalsign-nv-sa", "google-trust-services-llc"}) {
		t.Errorf("roots called GlobalSign belong to %q", globalSign)
	}
}

func TestAsSpreadsheetsSaveIt(t *testing.T) {
	clean := save(sample(), ',')
	want := parse(t, clean)
	if o := want.Owners; len(o) != 2 || o[0].Name != "acme" || !o[0].Roots[0].Sunset ||
		o[1].Name != "fabrica-s-a" || len(o[1].Roots) != 2 || want.Skipped != 1 {
		t.Fatalf("got %+v", want)
	}
	encode := func(e encoding.Encoding, text string) string {
		text, _ = e.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
		return text
	}
	reversed := sample()
	slices.Reverse(reversed[1:])
	for _, row := range reversed {
		slices.Reverse(row)
	}
	for name, text := range map[string]string{
		"BOM":          encode(unicode.UTF8BOM, clean),
		"UTF-16, tabs": encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), save(sample(), '\t')),
		"Windows-1252": encode(charmap.Windows1252, save(sample(), ';')),
		"title":        "sep=;\nRoots;;\n;;\n" + save(sample(), ';') + ";;;\n",
		"reordered":    save(reversed, ','),
		"one quote":    strings.ReplaceAll(clean, "'-----BEGIN", "-----BEGIN"),
		"full width":   strings.Replace(clean, "Acme", "Ａcme", 1),
		"no quotes":    strings.ReplaceAll(clean, "'", ""),
	} {
		if got := parse(t, text); !reflect.DeepEqual(got.Owners, want.Owners) || got.Legacy != (name == "Windows-1252") {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestFaults(t *testing.T) {
	clean := save(sample(), ',')
	change := func(old, text string) string { return strings.Replace(clean, old, text, 1) }
	for want, text := range map[string]string{
		`r.csv: no column is called "Owner"`:    "",
		`r.csv: no column is called "PEM Info"`: change("PEM Info", "Other"),
		`two columns are called "Owner"`:        change("PEM Info", "PEM Info,owner"),
		`save the report as CSV`:                "PK\x03\x04",
		`r.csv:2: "Owner" is empty`:             change(`"Fábrica, S.A."`, ""),
		`r.csv:2: "PEM Info".*base64`:           change("MII", "!II"),
		`r.csv:2: "PEM Info".*x509`:             change("MII", "AII"),
		`r.csv:2: .*one whole certificate`:      change("-----END", ""),
		`r.csv:2: the row has 5 cells`:          change("Websites;", "Email,"),
		`r.csv:\d+: .*cut short`:                clean[:len(clean)-100],
		`r.csv:\d+: the row has neither`:        clean + "Acme",
		`both be called fabrica-s-a`:            change("Acme", "Fabrica S A"),
		`no row has "Websites"`:                 strings.ReplaceAll(clean, "Websites", "Code"),
	} {
		if _, err := Parse("r.csv", []byte(text)); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(save(sample()[:2], ',')))
	f.Add([]byte(strings.ReplaceAll(save(sample()[:2], '\t'), "Fábrica, S.A.", "認証")))
	plain := regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Parse("r.csv", data)
		if err != nil {
			return
		}
		for _, o := range r.Owners {
			if !plain.MatchString(o.Name) || len(o.Roots) == 0 {
				t.Errorf("got %+v", o)
			}
		}
	})
}
