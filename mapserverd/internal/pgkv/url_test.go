package pgkv

import (
	"strings"
	"testing"
)

func TestURLErrorsQuoteNothing(t *testing.T) {
	if c, err := parseURL("postgresql://u:sesame%40%2F@127.0.0.1:1,127.0.0.1:2/d?sslmode=disable"); err != nil || c.ConnConfig.Password != "sesame@/" {
		t.Errorf("a good URL: %v", err)
	}
	for _, url := range []string{
		"", "password=sesame", "mysql://u:sesame@h/d", "postgres://u:x@sesame@h/d", "postgres://u:1/sesame@h/d",
		"postgres://u:sesame@h:port/d", "postgres://u:sesame", "postgres://u:sesame%zz@h/d", "postgres://h/d?password=sesame&sslmode=x",
	} {
		if _, err := parseURL(url); err == nil || strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
