package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestState(t *testing.T) {
	now := time.Now()
	m := New(func() State {
		return State{Now: now, Signed: now.Add(-3 * time.Second), Logs: []Log{
			{URL: "a", Position: 10, Size: 25, CaughtUp: now.Add(-time.Minute), Skipped: map[string]uint64{"expired": 2}},
			{URL: "b\n\xff", Position: 9, Size: 5, Stopped: true},
		}}
	})
	w := httptest.NewRecorder()
	m.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, want := range []string{
		`head_age_seconds 3`, `complete_age_seconds +Inf`, `log_lag_entries{log="a"} 15`, `log_lag_seconds{log="a"} 60`,
		`log_skipped_total{cause="expired",log="a"} 2`, `log_lag_entries{log="b\n?"} 0`, `log_stopped{log="b\n?"} 1`,
	} {
		if !strings.Contains(w.Body.String(), "\n"+prefix+want+"\n") {
			t.Errorf("no %s in\n%s", want, w.Body)
		}
	}
}
