package follow_test

import (
	"testing"
	"time"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

func shifted(by time.Duration) func() time.Time {
	return func() time.Time { return time.Now().Add(by) }
}

func TestAnEntryMustHaveExpiredByBothClocks(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		ofMap, ofLog time.Duration // how far each clock is ahead
		filed, warns bool
	}{
		"the map's is ahead": {year, 0, true, false},
		"the log's is ahead": {0, year, true, false},
		"both are ahead":     {year, year, false, true},
	} {
		l, cert := ctlogtest.New(t, ctlogtest.Options{MMD: time.Hour, Now: shifted(c.ofLog)}), issue("example.com")
		l.Add(cert)
		config := newConfig(t, l)
		config.Now = shifted(c.ofMap)
		m := start(t, config)
		m.awaitComplete()
		check(t, m.Close())

		config.Now = nil
		m = start(t, config)
		if filed, warns := m.has(cert), m.hasSaid("skipped as expired"); filed != c.filed || warns != c.warns {
			t.Errorf("%s: filed: %v, with a warning: %v", name, filed, warns)
		}
		check(t, m.Close())
	}
}

func TestNowIsChosenOnce(t *testing.T) {
	t.Parallel()
	l := ctlogtest.New(t, ctlogtest.Options{MMD: time.Hour})
	old := ctlogtest.EntryOf(issue("example.com"))
	old.Time = time.Now().Add(-9 * time.Hour)
	l.AddEntries(old)
	config := newConfig(t, l)
	config.Logs.From = mapserverd.FromNow()
	m := start(t, config)
	m.awaitComplete()
	check(t, m.Close())

	config.Now = shifted(-24 * time.Hour)
	m = start(t, config)
	if m.awaitComplete(); m.log(0).Start != 1 {
		t.Errorf("a clock that was behind sent the log back: %+v", m.Status())
	}
}
