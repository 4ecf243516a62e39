package textfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":         unicode.UTF8,
		"UTF-8 mark":    unicode.UTF8BOM,
		"UTF-16LE":      unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":      unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE mark": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, want := range []string{"", "a", "0\n", "# 一覧 für 🔒\n\nversion: 1\n", strings.Repeat("line\n\n", 3000)} {
			for _, end := range []string{"\n", "\r\n", "\r"} {
				saved, err := e.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", end)))
				if err != nil {
					t.Fatal(err)
				}
				if IsDER(saved) {
					t.Errorf("%s: %.20q is taken for DER", name, want)
				}
				if got := Decode(saved); string(got) != want {
					t.Errorf("%s, %q: got %.40q, want %.40q", name, end, got, want)
				}
				if err := iotest.TestReader(NewReader(iotest.OneByteReader(bytes.NewReader(saved))), []byte(want)); err != nil {
					t.Errorf("%s, %q, by single bytes: %.200v", name, end, err)
				}
			}
		}
	}
}

func TestOddities(t *testing.T) {
	for saved, want := range map[string]string{mark + mark + "a": "a", "caf\xe9": "caf\xe9", "a" + mark: "a" + mark,
		"a\r\n" + mark + "b\x1a": "a\nb", "a\x1ab\n\xefc": "a\x1ab\n\xefc"} {
		if got := Decode([]byte(saved)); string(got) != want {
			t.Errorf("Decode(%q) = %q, want %q", saved, got, want)
		}
	}
}

func TestAFailedReadIsNotTheEnd(t *testing.T) {
	for _, size := range []int{0, 2, 100, sampleSize, 10_000} {
		r := io.MultiReader(strings.NewReader(strings.Repeat("a", size)), iotest.ErrReader(io.ErrUnexpectedEOF))
		if _, err := io.ReadAll(NewReader(r)); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("after %d bytes: got %v", size, err)
		}
	}
}

func TestReadLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.txt")
	if err := os.WriteFile(path, []byte("abc\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 5); err != nil || string(got) != "abc\n" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	if _, err := Read(path, 4); err == nil || !strings.Contains(err.Error(), "f.txt: the file is over the limit of 4") {
		t.Errorf("past the limit: %v", err)
	}
	if _, err := Read(path+"x", 5); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb\r", mark + "a", "\xff\xfea\x00\r\x00\n", "\x00a\x00b", "\xff\xfe\x00\x00a",
		"0\x1a", "a\r" + mark + mark + "\nb" + mark + "\x1a\n\xef"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text := Decode(data)
		if bytes.Contains(text, []byte("\r")) || strings.Contains("\n"+string(text), "\n"+mark) {
			t.Errorf("%q is not clean", text)
		}
		streamed, err := io.ReadAll(iotest.OneByteReader(NewReader(bytes.NewReader(data))))
		if err != nil || !bytes.Equal(streamed, text) {
			t.Errorf("streamed %q, %v; want %q", streamed, err, text)
		}
	})
}
