package monitor

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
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

	l := defaultLimits()
	testenv.Stated(t, "`watch`: a listing", l.names, int(l.members), l.bytes)
	t.Run("TestHostileMap under a cap", func(t *testing.T) {
		testenv.Slow(t)
		defer testenv.Cap(t, 256<<20)()
		TestHostileMap(t)
	})
}

func TestStateLimits(t *testing.T) {
	// zeros makes a file that takes no room on the disk.
	zeros := func(name string, size int) string {
		path := filepath.Join(t.TempDir(), name)
		must(0, errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, int64(size))))
		return path
	}
	testenv.Limits(t,
		testenv.Limit{Row: "`watch`: its state", Value: maxState, Past: "state.json: the file is over", Memory: maxState + 1<<20, Slow: true, Try: func(n int) error {
			_, err := OpenState(filepath.Dir(zeros(stateFile, n)), "example.com")
			if strings.Contains(fmt.Sprint(err), "it is damaged") { // so it was read
				return nil
			}
			return err
		}},
		testenv.Limit{Row: "`watch`: a map's file of pages", Value: maxPagesFile, Past: "m.pages: the file is over", Memory: maxPagesFile + 1<<20, Slow: true, Try: func(n int) error {
			_, err := readPages(zeros("m.pages", n))
			return err
		}},
	)
	if l := defaultLimits(); l.bytes+4*(l.bytes/pageCost)+64 > maxPagesFile {
		t.Error("the largest listing could not be read back")
	}
}

func TestStateThatGrowsPastItsLimit(t *testing.T) {
	defer testenv.Cap(t, 1<<20)()
	const domain = "example.com"
	holding := func(key string) record {
		return record{Version: stateVersion, Domain: domain, Reported: map[string]bool{key: true}}
	}
	dir, limit := t.TempDir(), len(must(json.Marshal(holding("fits"))))
	s := must(openState(dir, domain, limit))
	if err := s.commit(holding("fits")); err != nil {
		t.Fatal(err)
	}
	if err := s.commit(holding("fits?")); !strings.Contains(fmt.Sprint(err), "the state would pass") || !s.Reported["fits"] {
		t.Errorf("a byte more: got %v, and it holds %v", err, s.Reported)
	}
	must(0, s.Close())
	if _, err := openState(dir, domain, limit-1); !strings.Contains(fmt.Sprint(err), "state.json: the file is over") {
		t.Errorf("a file of a byte too many: got %v", err)
	}
	s = must(openState(dir, domain, limit))
	defer s.Close()
	if !s.Reported["fits"] {
		t.Errorf("the file holds %v", s.Reported)
	}
}
