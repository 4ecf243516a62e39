package yamlfile

import (
	"strings"
	"testing"
)

func TestJoinedFiles(t *testing.T) {
	const first, second = "version: 1\r\n", "count: 3\r\n"
	wide := func(text string) string { return strings.Join(strings.Split(text, ""), "\x00") + "\x00" }
	for _, text := range []string{first + "\ufeff" + second, first + second + "\x1a", "\xff\xfe" + wide(first) + "\xff\xfe" + wide(second)} {
		if got, err := parse(text); err != nil || got.Count != 3 {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{first + wide(second), "\xff\xfe" + wide(first) + second} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), "only a part of the file is UTF-16") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
