package audit_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

func TestLimitOfARound(t *testing.T) {
	testenv.Stated(t, "A round", audit.DefaultTimeout)
	const timeout = 50 * time.Millisecond
	w := newWorld(t)
	honest := w.Handler()
	w.serve(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.URL.Path == history.ChangesPath || r.URL.Path == history.SnapshotPath {
			time.Sleep(2 * timeout)
		}
		honest.ServeHTTP(out, r)
	}))
	defer testenv.Cap(t, 64<<20)()
	w.audit.Timeout = timeout
	if r := w.round(); r.Revision > 0 || len(r.Findings) > 0 || !strings.Contains(strings.Join(r.Failures, " "), "deadline exceeded") {
		t.Errorf("with too little time: %+v", r)
	}
	w.audit.Timeout = 0
	if r := w.clean(); r.Revision == 0 {
		t.Errorf("with the default: %+v", r)
	}
}
