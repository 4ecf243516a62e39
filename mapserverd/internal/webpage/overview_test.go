package webpage

import (
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

func TestTroubleIsSaid(t *testing.T) {
	now := time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC)
	h := New(Config{}).(*handler)
	show := func(edit func(*overview)) string {
		o := &overview{Now: now, Logs: []logRow{{wire.AnnexLog{Operator: "<b>\u202eOp"}, &Log{CaughtUp: now}}}}
		o.Charter.Logs, o.Head.Complete = 1, now
		edit(o)
		var page strings.Builder
		if err := h.template.Execute(&page, view{Overview: o}); err != nil {
			t.Fatal(err)
		}
		return page.String()
	}
	well := show(func(*overview) {})
	if !strings.Contains(well, "<bdi>&lt;b&gt;Op</bdi>") {
		t.Errorf("the operator's name is not plain text in\n%s", well)
	}
	for want, edit := range map[string]func(*overview){
		"logged before 2025-01-15 00:00:00 UTC may be missing": func(o *overview) { o.Charter.Since = now },

		"cannot sign new heads":  func(o *overview) { o.Stuck = true },
		"follows no CT log":      func(o *overview) { o.Charter.Logs = 0 },
		"has not caught up":      func(o *overview) { o.Head.Complete = time.Time{} },
		"not reading 1 of its 1": func(o *overview) { o.Troubled = 1 },
		"rewrote its history":    func(o *overview) { o.Logs[0].Progress.Stopped = true },
		"failing":                func(o *overview) { o.Logs[0].Progress.Failing = true },
		"catching up":            func(o *overview) { o.Logs[0].Progress.Size = 1 },
		"not being read":         func(o *overview) { o.Logs[0].Progress = nil },
	} {
		if strings.Contains(well, want) || !strings.Contains(show(edit), want) {
			t.Errorf("%q is not said exactly when it holds", want)
		}
	}
}
