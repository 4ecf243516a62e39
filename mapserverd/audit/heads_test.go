package audit_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/mapserverd/audit"
)

func TestHeadIsNotJudgedByAnEarlierInterval(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.clean()
	w.config.Interval = time.Hour
	w.restart()
	w.ahead.Add(int64(20 * time.Minute))
	whole := w.Handler()
	w.serve(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if strings.Contains(req.URL.Path, "changes") {
			http.NotFound(rw, req)
		} else {
			whole.ServeHTTP(rw, req)
		}
	}))
	if r := w.round(); len(r.Findings) > 0 || len(r.Failures) == 0 {
		t.Fatalf("want a failure and no finding; got %+v", r)
	}
	w.serve(whole)
	w.clean()
	w.ahead.Add(int64(24 * time.Hour))
	w.finds(audit.MissedInterval, false)
}

func TestClockThatIsOffLeavesRoomForAProof(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.audit.Now = func() time.Time { return w.now().Add(time.Hour) }
	for range 3 {
		check(t, w.SignHead(t.Context()))
		if r := w.round(); len(r.Findings) != 1 || r.Findings[0].Proven {
			t.Fatalf("want one finding, unproven; got %+v", r)
		}
	}
	w.ahead.Add(int64(30 * time.Minute))
	check(t, w.SignHead(t.Context()))
	if r := w.round(); !slices.ContainsFunc(r.Findings, func(f audit.Finding) bool { return f.Kind == audit.MissedInterval && f.Proven }) {
		t.Errorf("the silence is not proven: %+v", r)
	}
}
