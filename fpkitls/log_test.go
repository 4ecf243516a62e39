package fpkitls

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestLogCountsWhatItLeftOut(t *testing.T) {
	var out bytes.Buffer
	now := time.Unix(0, 0)
	l := &eventLog{logger: slog.New(slog.NewTextHandler(&out, nil)), now: func() time.Time { return now }}
	for range 4 {
		l.handle(MapFault{Map: "main", Name: "example.com", Err: errors.New("down")})
		now = now.Add(quietFor / 3)
	}
	if lines := strings.Split(strings.TrimSpace(out.String()), "\n"); len(lines) != 2 || !strings.HasSuffix(lines[1], "repeats=2") {
		t.Errorf("got:\n%s", &out)
	}
}
