package trustpkg

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	"unicode"

	"golang.org/x/mod/sumdb/note"
	utf "golang.org/x/text/encoding/unicode"
)

var expiry = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// publisher returns the signer for mapKey("publisher", seed), and that key.
func publisher(seed byte) (note.Signer, string) {
	private, public, err := note.GenerateKey(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)), "publisher")
	return must(note.NewSigner(private)), must(public, err)
}

func TestASignedPackageSaysWhatItsSourcesSaid(t *testing.T) {
	inFullFolder(t)
	signer, key := publisher(1)
	const changes = "\nrules: [{names: example.com, exempt: [], quorum: 0, report_only: false, policy: {issuers: []}}]"
	source := must(Load(write(t, "local.yaml", "version: 1\ninclude: base/full.yaml"+changes)))
	write(t, "base.signed", string(must(source.Base.Sign(1, expiry, signer))))
	write(t, "all.signed", string(must(source.Sign(2, expiry, signer))))
	if err := os.RemoveAll("base"); err != nil {
		t.Fatal(err)
	}
	over := must(Load(write(t, "local.yaml", fmt.Sprintf("version: 1\ninclude: {file: base.signed, keys: %q}", key)+changes)))
	for i, p := range []*Package{over, must(LoadSigned("all.signed", key))} {
		if s := must(p.Compile()).Signed(); meaning(p) != meaning(source) || s.Serial != uint64(i+1) || !s.Expires.Equal(expiry) {
			t.Errorf("serial %d says %s\nwant %s", s.Serial, meaning(p), meaning(source))
		}
	}
	must(over.Sign(3, expiry, signer))
	_, err := over.Sign(3, expiry.Add(time.Second), signer)
	wantError(t, err, "would outlive")
	if _, err := Load("all.signed"); !errors.Is(err, ErrNeedsKey) {
		t.Errorf("without a key: %v", err)
	}
	_, err = Load(write(t, "local.yaml", "version: 1\ninclude: base.signed"))
	wantError(t, err, "local.yaml:2: include: base.signed is signed")
}

func TestVerify(t *testing.T) {
	signer, key := publisher(1)
	stranger, _ := publisher(2)
	p := withRules(Rule{Names: list("example.com"), Fail: Hard})
	good := string(must(p.Sign(7, expiry, signer)))
	first := must(Verify("f", []byte(good), key))
	text := first.text
	signed := func(text string) string { return string(must(note.Sign(&note.Note{Text: text}, signer))) }
	for file, want := range map[string]string{
		"\ufeff" + strings.ReplaceAll(good, "\n", "\r\n"):                       "",
		must(utf.UTF16(utf.LittleEndian, utf.UseBOM).NewEncoder().String(good)): "",
		strings.TrimSpace(good):                                    "",
		string(must(p.Sign(7, expiry, stranger, signer))):          "",
		string(must(p.Sign(7, expiry, stranger))):                  "not one of those given",
		strings.Replace(good, "hard", "soft", 1):                   "was changed",
		strings.Replace(good, "serial 7", "serial 8", 1):           "was changed",
		strings.Replace(good, "—", "\x97", 1):                      "legacy code page",
		text:                                                       "cut short",
		good + strings.Repeat("\n", MaxSize):                       "over the limit",
		signed("publisher\n7\nAAAA\n"):                             "not a signed trust package",
		signed(strings.Replace(text, "package 1", "package 2", 1)): "has version 2",
		signed(strings.Replace(text, `"keys"`, `"files"`, 1)):      `f:7: unknown field "files"`,
		signed(strings.Replace(text, `"maps"`, `"include"`, 1)):    `unknown field "include"`,
	} {
		s, err := Verify("f", []byte(file), key)
		if want != "" {
			wantError(t, err, want)
		} else if err != nil || s.Follows(first) != nil {
			t.Errorf("%.40q does not pass for the same package: %v", file, err)
		}
	}
}

func TestRebaseKeepsTheChangesAsTheyWereCompiled(t *testing.T) {
	signer, key := publisher(1)
	file := must(withRules().Sign(1, expiry, signer))
	p := must(ParseSigned("f", file, key))
	p.Rules = []Rule{{Names: list("a.de"), Quorum: new(2)}}
	trust := must(p.Compile())
	p.Rules[0].Names[0], *p.Rules[0].Quorum = "b.de", 0
	if r := must(trust.Rebase(trust.Signed())).RuleFor("a.de"); r == nil || r.Quorum != 2 {
		t.Errorf("the rule is %+v", r)
	}
}

func FuzzVerify(f *testing.F) {
	signer, key := publisher(1)
	file := must(withRules(Rule{Names: list("a.de")}).Sign(1, expiry, signer))
	genuine := must(Verify("f", file, key))
	f.Add(string(file))
	f.Add(genuine.text)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Verify("f", []byte(text), key); err == nil && s.text != genuine.text {
			t.Errorf("a forgery passes: %q", s.text)
		}
		if signed, err := note.Sign(&note.Note{Text: text}, signer); err == nil {
			if _, err := Verify("f", signed, key); err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Errorf("the error is not escaped: %q", err)
			}
		}
	})
}
