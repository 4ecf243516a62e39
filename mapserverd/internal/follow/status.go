package follow

import (
	"maps"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// A Status describes one log. Its progress may be ahead of the latest head's.
type Status struct {
	engine.Log
	Name    string
	Size    uint64
	Err     error
	Filed   uint64
	Skipped map[string]uint64
}

// Status describes the logs, in the list's order.
func (f *Follower) Status() (logs []Status) {
	for _, r := range f.current() {
		r.locked(func() {
			logs = append(logs, Status{r.state, r.log.Description, r.size, r.err, r.counts.filed, maps.Clone(r.counts.skipped)})
		})
	}
	return logs
}
