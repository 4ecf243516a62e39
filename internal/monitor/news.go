package monitor

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A Round is what one look at the maps has found.
type Round struct {
	Now      time.Time
	Listings []*Listing
	Events   []Event           // from Review
	Failures map[string]string // why a map, by its name, gave no complete listing; set by Fail
	// Queue keeps the news until Deliver has handed it to a hook.
	Queue bool
}

// Fail notes why a map gave no complete listing, unless a cause is known already.
func (r *Round) Fail(mapName string, why error) {
	if r.Failures == nil {
		r.Failures = map[string]string{}
	}
	if r.Failures[mapName] == "" {
		r.Failures[mapName] = printable.Escape(why.Error()) // it may quote the map, and a hook may print it
	}
}

// Follows returns an error if a listing is older than the map's last, or is another
// version of the same revision.
func (s *State) Follows(l *Listing) error {
	was := s.Maps[l.Answer.Map.ID]
	if was == nil {
		return nil
	}
	switch last, err := wire.ParseHead(was.Head); {
	case err != nil:
		return err
	case l.Answer.Head.Revision < last.Revision:
		return fmt.Errorf("it has gone back from revision %d to %d", last.Revision, l.Answer.Head.Revision)
	case l.Answer.Head.Revision == last.Revision && !slices.Equal(l.Answer.Signed[:wire.HeadBodySize], was.Head[:wire.HeadBodySize]):
		return fmt.Errorf("it has signed two heads for revision %d", last.Revision)
	}
	return nil
}

// Advance gives report the events that have not been reported, and then saves that
// they have. So a crash between the two repeats an event, and loses none.
func (s *State) Advance(round Round, report func([]Event) error) error {
	next := s.record
	next.Listed = s.Listed || len(round.Listings) > 0
	next.Reported, next.Maps = map[string]bool{}, map[string]*mapRecord{}
	events := slices.Clone(round.Events)
	if len(round.Failures) > 0 { // what was not seen may still be there
		maps.Copy(next.Maps, s.Maps)
		maps.Copy(next.Reported, s.Reported)
	}
	for _, l := range round.Listings {
		m := l.Answer.Map
		is := &mapRecord{Head: l.Answer.Signed, Held: l.held()}
		if was := s.Maps[m.ID]; was != nil {
			events = append(events, removals(m.Name, was, is, round.Now)...)
		}
		next.Maps[m.ID] = is
		if round.Failures[m.Name] == "" {
			delete(next.Reported, outage(m.Name, "").Key)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(round.Failures)) {
		events = append(events, outage(name, round.Failures[name]))
	}

	var news []Event
	for _, e := range events {
		if next.Reported[e.Key] = true; s.Reported[e.Key] {
			continue
		}
		e.Time, e.Domain, e.Attention = round.Now.UTC().Truncate(time.Second), s.Domain, s.Listed || !e.Kind.isFact()
		if news = append(news, e); round.Queue {
			line, err := json.Marshal(e)
			if err != nil {
				return err
			}
			next.Pending = append(next.Pending, line)
		}
	}
	if err := report(news); err != nil {
		return err
	}
	return s.commit(next)
}

func outage(mapName, why string) Event {
	return Event{Kind: Incomplete, Map: mapName, Detail: why}.keyed(mapName)
}

// held returns the certificates at and below the domain.
func (l *Listing) held() map[policy.ID]held {
	all := map[policy.ID]held{}
	for _, place := range l.Places {
		if name, _ := names.CutWildcard(place.Name); !names.Within(name, l.Domain) {
			continue
		}
		for _, g := range place.Groups {
			for _, m := range g.Members {
				h := all[m.ID]
				h.Name, h.NotAfter, h.Revoked = place.Name, m.NotAfter, h.Revoked || len(m.Revocations) > 0
				if m.OwnerPolicy != nil {
					h.Sequence = max(h.Sequence, m.OwnerPolicy.Sequence)
				}
				all[m.ID] = h
			}
		}
	}
	return all
}

// removals finds what an honest map would have kept until it expires.
func removals(mapName string, was, is *mapRecord, now time.Time) (events []Event) {
	for id, old := range was.Held {
		var what string
		switch h, found := is.Held[id]; {
		case now.After(old.NotAfter):
		case !found:
			what = "certificate"
		case old.Revoked && !h.Revoked:
			what = "the revocation of certificate"
		case !h.Revoked && h.Sequence < old.Sequence:
			what = "the latest owner's policy of certificate"
		}
		if what != "" {
			e := Event{Kind: Removed, Map: mapName, Names: []string{old.Name}, Ends: old.NotAfter,
				Detail: fmt.Sprintf("the map no longer shows %s %s, which is valid until %s", what, id, stamp(old.NotAfter))}
			events = append(events, e.keyed(mapName, what, id.String()))
		}
	}
	slices.SortFunc(events, func(a, b Event) int { return strings.Compare(a.Detail, b.Detail) })
	return events
}
