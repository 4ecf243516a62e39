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

func TestAClockThatWasAheadIsReported(t *testing.T) {
	t.Parallel()
	for ahead, warns := range map[time.Duration]bool{time.Minute: false, 9 * time.Hour: true} {
		config := newConfig(t, ctlogtest.New(t, ctlogtest.Options{MMD: 24 * time.Hour}))
		config.Now = shifted(ahead)
		m := start(t, config)
		m.awaitComplete()
		check(t, m.Close())

		config.Now = nil
		if m = start(t, config); m.hasSaid("skipped as expired") != warns {
			t.Errorf("after a clock %v ahead: want a warning: %v", ahead, warns)
		}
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
