package engine

import (
	"math"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

func (s logState) marshal() []byte {
	b := der.AppendTime(der.AppendUint(der.AppendBool(nil, s.placed), s.start), s.since)
	b = appendMillis(der.AppendUint(b, s.Position), s.CaughtUp)
	return der.AppendBool(der.AppendBytes(b, s.Cursor), s.Stopped)
}

func appendMillis(b []byte, t time.Time) []byte {
	return der.AppendUint(b, uint64(max(t.UnixMilli(), 0)))
}

func readMillis(in *der.Reader, name string) time.Time {
	if ms := in.Uint(math.MaxInt64, name); ms > 0 {
		return time.UnixMilli(int64(ms)).UTC()
	}
	return time.Time{}
}

func loadLedger(r kv.Reader) (ledger, error) {
	l := ledger{states: map[string]logState{}}
	err := r.Scan([]byte{logSpace}, kv.PrefixEnd([]byte{logSpace}), func(key, value []byte) error {
		in := der.NewReader(slices.Clone(value))
		if len(key) == 1 {
			l.from, l.begun = readMillis(in, "start time"), true
			return in.Close()
		}
		l.states[string(key[2:])] = logState{
			placed: in.Bool("placed flag"), start: in.Uint(math.MaxInt64, "first entry"), since: in.Time("start time"),
			Progress: Progress{
				Position: in.Uint(math.MaxInt64, "position"), CaughtUp: readMillis(in, "catch-up time"),
				Cursor: in.Bytes("cursor"), Stopped: in.Bool("stopped flag"),
			},
		}
		return in.Close()
	})
	return l, err
}
