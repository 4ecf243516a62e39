package clientcache

import (
	"fmt"
	"reflect"
	"testing"
	"time"
)

func TestQuotaKeepsWhatCameFirst(t *testing.T) {
	m := NewMemory(nil, time.Now, nil)
	other, moved := record(4, time.Hour), record(4, 2*time.Hour)
	other.Quota = "other"
	var all, allRefused []Offer
	for i, step := range []struct {
		r                Record
		changed, refused bool
	}{
		{record(9, -time.Hour), true, false}, // expired, so it takes no room
		{record(1, time.Hour), true, false},
		{record(2, time.Hour), true, false},
		{record(3, time.Hour), false, true},
		{record(1, time.Minute), false, false},
		{record(1, 2*time.Hour), true, false},
		{record(9, time.Hour), false, true},
		{other, true, false},
		{moved, false, true},
	} {
		offer := Offer{step.r, 2}
		changed, refused := m.Keep(name, offer)
		if changed != step.changed || (refused != nil) != step.refused {
			t.Errorf("step %d: changed: %v, refused: %d", i, changed, len(refused))
		}
		all, allRefused = append(all, offer), append(allRefused, refused...)
	}
	got, _ := m.Recall(name)
	if len(got) != 4 {
		t.Errorf("it holds %d records", len(got))
	}

	m = NewMemory(nil, time.Now, nil)
	_, refused := m.Keep(name, all...)
	if together, _ := m.Recall(name); !reflect.DeepEqual(together, got) || !reflect.DeepEqual(refused, allRefused) {
		t.Error("offers that come together fare otherwise")
	}
}

func TestShelvesAreNotPushedOut(t *testing.T) {
	m := NewMemory(nil, time.Now, func(n string) Shelf {
		if n == name || n == "late.example.com" {
			return Shelf{Name: "own", Size: 1}
		}
		return Shelf{Name: "rest", Size: 1 << 16}
	})
	r := record(1, time.Hour)
	keep(t, m, name, r)
	keep(t, m, "late.example.com", r) // its shelf is full
	for i := range 2 * passingSize / len(r.Data) {
		keep(t, m, fmt.Sprintf("n%d.example.net", i), r)
	}
	for n, want := range map[string]int{name: 1, "n0.example.net": 1, "late.example.com": 0, "n100.example.net": 0} {
		if got, _ := m.Recall(n); len(got) != want {
			t.Errorf("%s has %d records, want %d", n, len(got), want)
		}
	}
}

func TestTheLaterExpiryOfTwoProcessesWins(t *testing.T) {
	d := openDir(t, t.TempDir())
	ours, theirs := NewMemory(d, time.Now, nil), NewMemory(d, time.Now, nil)
	keep(t, ours, name, record(1, time.Hour))
	longest := record(1, 3*time.Hour)
	keep(t, theirs, name, longest)
	keep(t, ours, name, record(1, 2*time.Hour)) // it has not read theirs yet
	d.flush()

	for _, changes := range []bool{true, false} {
		watch := ours.Watch([]string{name})
		ours.find(name).read = time.Now().Add(-rereadAfter)
		got, err := ours.Recall(name)
		check(t, err)
		if len(got) != 1 {
			t.Fatalf("it holds %d records", len(got))
		}
		if got[0].Expires.Unix() != longest.Expires.Unix() || watch.Changed() != changes {
			t.Errorf("it expires %v, want %v; changed: %v, want %v", got[0].Expires, longest.Expires, watch.Changed(), changes)
		}
	}
}
