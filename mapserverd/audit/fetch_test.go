package audit

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/fpki-go/fpki/mapserverd/internal/crlfetch"
)

func TestOnlyALoopbackMapHasLogsOnLoopback(t *testing.T) {
	log := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer log.Close()
	for mapURL, want := range map[string]error{"http://127.0.0.1:1": nil, "http://localhost": nil, "https://map.example.net": crlfetch.ErrBlocked} {
		if _, err := fetch(t.Context(), logClient(new(Config), mapURL), log.URL, 1); !errors.Is(err, want) {
			t.Errorf("for a map at %s: got %v, want %v", mapURL, err, want)
		}
	}
}
