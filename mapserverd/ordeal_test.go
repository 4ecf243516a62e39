package mapserverd_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/policy"
)

// An ordeal feeds a map that keeps failing, from a log of each kind and by submission,
// and remembers all that the map has promised.
type ordeal struct {
	t            *testing.T
	config, twin mapserverd.Config // the twin has the same salt, and is left in peace
	key          string
	logs         []*ctlogtest.Log

	issued      int
	submissions []errand
	acked       int // so many of them have been acknowledged, and are never sent again
	confirmed   int // and so many have been found after a restart

	mu      sync.Mutex
	heads   map[uint64]wire.Head
	latest  uint64
	lookups int
}

type errand struct {
	cert *testca.Cert
	route.Submission
}

func ordealConfig(dir, list string) mapserverd.Config {
	return mapserverd.Config{
		Dir: dir, CacheSize: 4 << 20, // small, for flushes and compactions
		Logs:        mapserverd.LogsConfig{List: list, Poll: 5 * time.Millisecond},
		Submissions: mapserverd.SubmissionConfig{Overall: -1},
	}
}

func newOrdeal(t *testing.T) *ordeal {
	o := &ordeal{t: t, heads: map[uint64]wire.Head{}}
	o.logs = []*ctlogtest.Log{ctlogtest.New(t, ctlogtest.Options{}), ctlogtest.New(t, ctlogtest.Options{Tiled: true})}
	o.logs[0].LimitBatch(7)
	list, first := filepath.Join(t.TempDir(), "list.json"), newConfig(t)
	check(t, os.WriteFile(list, ctlogtest.List(o.logs...), 0o600))
	s := start(t, first)
	check(t, s.Close())
	o.key, o.config, o.twin = s.VerifierKey(), ordealConfig(first.Dir, list), ordealConfig(t.TempDir(), list)
	check(t, os.CopyFS(o.twin.Dir, os.DirFS(first.Dir)))
	return o
}

func (o *ordeal) issue() *testca.Cert {
	o.issued++
	return issue(fmt.Sprintf("n%d.example.com", o.issued))
}

func (o *ordeal) log(n int) {
	for _, log := range o.logs {
		certs := make([]*testca.Cert, n)
		for i := range certs {
			certs[i] = o.issue()
		}
		log.Add(certs...)
	}
}

// submit logs a little more, and sends the first submission that is not acknowledged.
func (o *ordeal) submit(url string) error {
	o.log(1)
	if o.acked == len(o.submissions) {
		e := errand{cert: o.issue()}
		if e.Chain = e.cert.DER(); o.acked%3 == 0 {
			var err error
			e.Statement, err = policy.Revoke(e.cert.ID(), e.cert.Key)
			check(o.t, err)
		}
		o.submissions = append(o.submissions, e)
	}
	err := o.submissions[o.acked].send(url)
	if err == nil {
		o.acked++
	}
	return err
}

func (e errand) send(url string) error {
	reply, err := http.Post(url+e.Path(), "application/json", bytes.NewReader(e.Marshal()))
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if text, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", reply.Status, text)
	}
	return nil
}

func (o *ordeal) lookup(client *testmap.Client, name string) (*testmap.Contents, error) {
	contents, err := client.Lookup(name)
	if err != nil {
		return nil, err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	head := contents.Head
	if other, seen := o.heads[head.Revision]; seen && other != head {
		o.t.Errorf("two heads for one revision:\n%+v\n%+v", other, head)
	}
	o.heads[head.Revision], o.latest = head, max(o.latest, head.Revision)
	o.lookups++
	return contents, nil
}

// watch checks a map that has just started, then looks names up until stop is called.
// Each lookup must verify, unless the map has been killed.
func (o *ordeal) watch(url string, killed *atomic.Bool) (stop func()) {
	client, before := testmap.Dial(o.t, url, o.key), o.latest
	contents, err := o.lookup(client, "example.com")
	check(o.t, err)
	if contents.Head.Revision <= before {
		o.t.Fatalf("it starts at revision %d, and had published %d", contents.Head.Revision, before)
	}
	for ; o.confirmed < o.acked; o.confirmed++ {
		e := o.submissions[o.confirmed]
		contents, err := o.lookup(client, e.cert.Leaf.DNSNames[0])
		check(o.t, err)
		if member, has := contents.Certificates[e.cert.ID()]; !has || (len(member.Statements) > 0) != (e.Statement != nil) {
			o.t.Fatalf("submission %d was acknowledged, and is lost", o.confirmed)
		}
	}
	var stopped atomic.Bool
	var looking sync.WaitGroup
	first := o.issued
	looking.Go(func() {
		for i := 0; !stopped.Load(); i++ {
			if _, err := o.lookup(client, fmt.Sprintf("n%d.example.com", first+i%16-8)); err != nil {
				if !killed.Load() {
					o.t.Errorf("a lookup during ingest: %v", err)
				}
				return
			}
		}
	})
	return func() { stopped.Store(true); looking.Wait() }
}

// finish lets the map catch up, and compares it with its twin.
func (o *ordeal) finish() {
	var roots []mapserverd.Verified
	for _, config := range []mapserverd.Config{o.config, o.twin} {
		s, url, stop := serveOver(o.t, config)
		missing := o.submissions
		if config.Dir == o.config.Dir {
			o.watch(url, new(atomic.Bool))()
			missing = missing[o.acked:]
		}
		for _, e := range missing {
			check(o.t, e.send(url))
		}
		caughtUp := func() bool {
			var read uint64
			for _, log := range s.Status().Logs {
				read += log.Position
			}
			return read == uint64(o.logs[0].Size()+o.logs[1].Size())
		}
		for deadline := time.Now().Add(time.Minute); !caughtUp(); time.Sleep(5 * time.Millisecond) {
			if time.Now().After(deadline) {
				o.t.Fatalf("it does not catch up: %+v", s.Status())
			}
		}
		stop()
		v, err := mapserverd.Verify(o.t.Context(), config, "")
		check(o.t, err)
		roots = append(roots, v)
	}
	if roots[0].Root != roots[1].Root || roots[0].Certificates != o.issued {
		o.t.Errorf("of %d certificates, the map has %+v, and its twin %+v", o.issued, roots[0], roots[1])
	}
	o.t.Logf("%d certificates, %d submissions, %d lookups, %d heads", o.issued, o.acked, o.lookups, len(o.heads))
}
