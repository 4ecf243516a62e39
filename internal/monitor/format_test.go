package monitor

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/formattest"
)

// The fixture's map has the listing that the state was made from, and no pages.

func TestStateOfVersion1StillHolds(t *testing.T) {
	f := formattest.Open(t, "v1")
	trust := must(f.Package.Compile())
	s := must(OpenState(f.Path("state"), "example.com"))
	defer s.Close()
	var l *Listing
	client := Client{Now: func() time.Time { return f.Now }, Timeout: time.Minute}
	must(0, s.WithPages(trust.Maps()[0], func(p *Pages) bool {
		l = must(client.List(t.Context(), trust.Maps()[0], "example.com", day, p))
		return true
	}))
	news := func(s *State, events []Event) (kinds []Kind) {
		must(0, s.Advance(Round{Now: f.Now, Listings: []*Listing{l}, Events: events}, func(news []Event) error {
			for _, e := range news {
				kinds = append(kinds, e.Kind)
			}
			return nil
		}))
		return kinds
	}
	older := Listing{Answer: new(*l.Answer)}
	older.Answer.Head.Revision--
	if same, back := s.Follows(l), s.Follows(&older); same != nil || back == nil {
		t.Errorf("the same head gives %v, and an older one %v", same, back)
	}

	events := must(Review(t.Context(), trust, []*Listing{l}, f.Now, 14*day))
	if fresh, known := news(must(OpenState("", "example.com")), events), news(s, events); len(fresh) < 5 || len(known) > 0 {
		t.Errorf("the news is %v without the state, and %v with it", fresh, known)
	}
}

func TestStateOfVersion1StillNoticesARemoval(t *testing.T) {
	f := formattest.Open(t, "v1")
	s := must(OpenState(f.Path("state"), "example.com"))
	defer s.Close()
	was := s.Maps[must(f.Package.Compile()).Maps()[0].ID]
	if gone := removals("main", was, new(mapRecord), f.Now); len(gone) != 3 {
		t.Errorf("got %v, want the three certificates", gone)
	}
}

func TestNewerStateIsRefusedUntouched(t *testing.T) {
	f := formattest.Open(t, "v1")
	refused := func(err error, file string) {
		t.Helper()
		if text := fmt.Sprint(err); !strings.Contains(text, file) || !strings.Contains(text, "version 99") {
			t.Errorf("got %v", err)
		}
	}
	m := must(f.Package.Compile()).Maps()[0]
	pages := filepath.Join("state", m.ID+".pages")
	f.Replace(pages, "\x02\x01\x01", "\x02\x01\x63") // the first INTEGER
	s := must(OpenState(f.Path("state"), "example.com"))
	f.Untouched(func() { refused(s.WithPages(m, func(*Pages) bool { return true }), pages) })
	must(0, s.Close())

	f.Replace("state/state.json", `"version":1`, `"version":99`)
	f.Untouched(func() {
		_, err := OpenState(f.Path("state"), "example.com")
		refused(err, "state.json")
	})
}
