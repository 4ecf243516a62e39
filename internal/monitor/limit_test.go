package monitor

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestStatedLimits(t *testing.T) {
	request := func(t *testing.T, reply string) error {
		f := new(Client).newFetcher(&trustpkg.EffectiveMap{URL: "http://127.0.0.1"}, nil)
		testenv.Stall(t, f.http.Transport, reply)
		_, err := f.get(t.Context(), "/", 10)
		return err
	}
	testenv.Limits(t, testenv.Limit{Row: "`watch`: a request; its header", Value: 32 << 10, Past: "headers exceeded", Try: func(n int) error {
		return request(t, testenv.WithHeader(n))
	}})
	testenv.TimeLimit(t, "`watch`: a request; its header", requestTimeout, func(t *testing.T) error { return request(t, testenv.Unfinished) })
	testenv.Stated(t, "`watch`: its state", maxState)

	l := defaultLimits()
	testenv.Stated(t, "`watch`: a listing", l.names, int(l.members), l.bytes)
	t.Run("TestHostileMap under a cap", func(t *testing.T) {
		testenv.Slow(t)
		defer testenv.Cap(t, 256<<20)()
		TestHostileMap(t)
	})
}
