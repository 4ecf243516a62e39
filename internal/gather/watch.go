package gather

import (
	"context"
	"time"

	"github.com/fpki-go/fpki/trustpkg"
)

// maxWatch is how long a map that is down is watched. Then it is waited for in
// full once more.
const maxWatch = time.Hour

// watch keeps asking a map that is down, ever more rarely. Connections hardly wait
// for such a map, so its return must not be left for one of them to find.
func (r *Resolver) watch(l *link, name string, rule *trustpkg.EffectiveRule) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.down || l.watched {
		return
	}
	l.watched = r.tasks.Go(func(ctx context.Context) {
		for began := time.Now(); l.stillDown(time.Since(began)); {
			select {
			case <-time.After(min(max(time.Since(began)/4, rule.Timeout/8), probeEvery)):
				<-r.ask(l, name, rule, nil).done
			case <-ctx.Done():
				return
			}
		}
	})
}

func (l *link) stillDown(watched time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = l.down && watched < maxWatch
	l.watched = l.down
	return l.down
}
