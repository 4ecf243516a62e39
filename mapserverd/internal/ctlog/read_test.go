package ctlog_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

var epoch = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

// samples are a certificate, a precertificate, and one from a signing certificate.
var samples = sync.OnceValue(func() []*testca.Cert {
	ca := testca.NewRoot("Root", testca.Options{}).Intermediate("Issuer", testca.Options{})
	return []*testca.Cert{
		ca.Issue(testca.Spec{Names: []string{"a.example.com"}}),
		ca.Issue(testca.Spec{Names: []string{"b.example.com"}, Precert: true}),
		ca.Intermediate("Signer", testca.Options{PrecertSigner: true}).Issue(testca.Spec{Names: []string{"c.example.com"}, Precert: true}),
	}
})

// A fixture is a log whose entry i is sample i%3, logged i seconds after epoch.
type fixture struct {
	*ctlogtest.Log
	*ctlog.Reader
	t   testing.TB
	pos ctlog.Position
	got []ctlog.Entry
}

func newFixture(t testing.TB, opts ctlogtest.Options, size int) *fixture {
	f := &fixture{Log: ctlogtest.New(t, opts), t: t}
	f.Reader = ok(ctlog.New(f.Info(), f.Client(), ctlog.Options{Backoff: time.Microsecond}))
	f.grow(size)
	return f
}

func bothKinds(t *testing.T, size int, test func(*testing.T, *fixture)) {
	for name, tiled := range map[string]bool{"rfc6962": false, "static": true} {
		t.Run(name, func(t *testing.T) { test(t, newFixture(t, ctlogtest.Options{Tiled: tiled}, size)) })
	}
}

func ok[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (f *fixture) grow(n int) {
	var kinds []ctlogtest.Entry
	for _, c := range samples() {
		kinds = append(kinds, ctlogtest.EntryOf(c))
	}
	for range n {
		e := kinds[f.Size()%3]
		e.Time = epoch.Add(time.Duration(f.Size()) * time.Second)
		f.AddEntries(e)
	}
}

func (f *fixture) keep(b ctlog.Batch) (err error) {
	if b.Start != f.pos.Next {
		f.t.Errorf("a batch starts at %d, after %d", b.Start, f.pos.Next)
	}
	f.got = append(f.got, b.Entries...)
	f.pos, err = ctlog.ParsePosition(b.Position.Marshal())
	return err
}

func (f *fixture) poll() error {
	head, err := f.Head(f.t.Context())
	if err != nil {
		return err
	}
	return f.Read(f.t.Context(), f.pos, head, nil, f.keep)
}

// check fails unless exactly the entries [start, end) arrived, whole.
func (f *fixture) check(err error, start, end int64) {
	f.t.Helper()
	if err != nil || int64(len(f.got)) != end-start {
		f.t.Fatalf("got %d entries, want %d (%v)", len(f.got), end-start, err)
	}
	for i, e := range f.got {
		c := samples()[e.Index%3]
		want := append(c.DER(), c.Issuer.Root().Cert.Raw)
		if e.Index != start+int64(i) || e.Err != nil || !slices.EqualFunc(append([][]byte{e.Leaf}, e.Chain...), want, bytes.Equal) {
			f.t.Fatalf("entry %d came as %d, or changed (%v)", start+int64(i), e.Index, e.Err)
		}
	}
}

func wantError[E error](t *testing.T, err error) E {
	t.Helper()
	e, is := errors.AsType[E](err)
	if !is {
		t.Fatalf("got %v, want a %T", err, e)
	}
	return e
}

func TestFollow(t *testing.T) {
	rsa := testca.NewKey(testca.RSA2048)
	for _, opts := range []ctlogtest.Options{{}, {Tiled: true}, {Gzip: true, Key: rsa}, {Tiled: true, Gzip: true, Key: rsa}} {
		f := newFixture(t, opts, 0)
		f.LimitBatch(100)
		for _, n := range []int{0, 1, 0, 255, 1, 300} {
			f.grow(n)
			f.check(f.poll(), 0, f.Size())
		}
		if n := f.Requests("issuer/"); opts.Tiled && n != 3 {
			t.Errorf("three issuers took %d requests", n)
		}
	}
}

func TestFaultsLoseNothing(t *testing.T) {
	faults := map[string]ctlogtest.Fault{
		"429": ctlogtest.Status(429, "120"), "503": ctlogtest.Status(503, ""), "page": ctlogtest.Status(200, ""),
		"corrupt": ctlogtest.Corrupt(), "empty": ctlogtest.EmptyBatch(),
	}
	for _, route := range []string{"get-sth", "get-entries", "checkpoint", "tile/data", "tile/0", "tile/1", "issuer"} {
		for name, fault := range faults {
			t.Run(route+"/"+name, func(t *testing.T) {
				f := newFixture(t, ctlogtest.Options{Tiled: !strings.HasPrefix(route, "get-")}, 2)
				f.check(f.poll(), 0, 2)
				f.grow(4)
				if route == "tile/1" || route == "tile/data" { // these need a tile not read before
					f.grow(256)
				}
				f.Inject(route, -1, fault)
				e := wantError[*ctlog.RetryError](t, f.poll())
				if (e.After == 2*time.Minute) != (name == "429") || strings.Contains(e.Error(), "\x1b") {
					t.Errorf("got %q, after %v", e, e.After)
				}
				f.Heal()
				f.check(f.poll(), 0, f.Size())
			})
		}
	}
}

func TestBriefFaultsAreRetried(t *testing.T) {
	bothKinds(t, 5, func(_ *testing.T, f *fixture) {
		f.Inject("", 2, ctlogtest.Status(429, "0"))
		f.Inject(f.EntriesRoute(), 2, ctlogtest.EmptyBatch())
		f.check(f.poll(), 0, 5)
	})
}

func TestShortBatchBeforeARefusalIsKept(t *testing.T) {
	f := newFixture(t, ctlogtest.Options{}, 20)
	f.LimitBatch(7)
	f.Inject("start=14", 1, ctlogtest.Status(429, "60"))
	_ = wantError[*ctlog.RetryError](t, f.poll())
	f.check(nil, 0, 14)
	f.check(f.poll(), 0, 20)
}

func TestDamagedOrRefusedProofs(t *testing.T) {
	for _, fault := range []ctlogtest.Fault{ctlogtest.Corrupt(), ctlogtest.Status(400, "")} {
		f := newFixture(t, ctlogtest.Options{}, 10)
		f.check(f.poll(), 0, 10)
		f.grow(10)
		f.Inject("consistency", -1, fault)
		f.check(f.poll(), 0, 20)
	}
	f := newFixture(t, ctlogtest.Options{}, 300)
	f.Inject("consistency", -1, ctlogtest.Status(400, ""))
	f.Inject("start=0", 1, ctlogtest.Corrupt())
	_ = wantError[*ctlog.RetryError](t, f.poll())
	f.check(f.poll(), 0, 300)
}

func TestPartialTileReplaced(t *testing.T) {
	f := newFixture(t, ctlogtest.Options{Tiled: true}, 300)
	head := ok(f.Head(t.Context()))
	f.grow(300)
	f.check(f.Read(t.Context(), f.pos, head, nil, f.keep), 0, 300)
	if f.Requests("tile/data/001") != 2 {
		t.Error("the full tile was not needed")
	}
}

func TestLagAndRewrite(t *testing.T) {
	for _, size := range []int{15, 20, 300} {
		bothKinds(t, 20, func(t *testing.T, f *fixture) {
			f.check(f.poll(), 0, 20)
			f.Lag(5)
			_ = wantError[*ctlog.StaleError](t, f.poll())
			f.Heal()
			f.check(f.poll(), 0, 20)

			f.Rewrite(9, samples()[0])
			f.grow(size - 10)
			if size < 20 { // a shrunken log can prove nothing about its past
				_ = wantError[*ctlog.StaleError](t, f.poll())
				f.grow(10)
			}
			var kept ctlog.ForkError
			if err := json.Unmarshal(ok(json.Marshal(wantError[*ctlog.ForkError](t, f.poll()))), &kept); err != nil {
				t.Fatal(err)
			}
			if ok(f.ParseHead(kept.Old.Signed)).Size != 20 || ok(f.ParseHead(kept.New.Signed)).Size != f.Size() || (kept.Proof == nil) != (size == 20) {
				t.Errorf("wrong evidence: %+v", kept)
			}
			f.check(nil, 0, 20)
		})
	}
}

func TestWrongKeyOriginOrPosition(t *testing.T) {
	bothKinds(t, 3, func(t *testing.T, f *fixture) {
		f.check(f.poll(), 0, 3)
		other := newFixture(t, ctlogtest.Options{Tiled: f.Info().Tiled}, 3)
		info := f.Info()
		info.Key = other.Info().Key
		if _, err := ok(ctlog.New(info, f.Client(), ctlog.Options{})).Head(t.Context()); !errors.Is(err, ctlog.ErrSignature) {
			t.Errorf("another key: %v", err)
		}
		if _, err := other.ParseHead(f.pos.Head.Signed); info.Tiled && !strings.Contains(fmt.Sprint(err), "origin") {
			t.Errorf("another origin: %v", err)
		}
		grown := strings.NewReplacer("\n3\n", "\n4\n", `"tree_size":3`, `"tree_size":4`).Replace(string(f.pos.Head.Signed))
		if _, err := f.ParseHead([]byte(grown)); !errors.Is(err, ctlog.ErrSignature) {
			t.Errorf("another size: %v", err)
		}
		other.pos = f.pos
		if err := other.poll(); !strings.Contains(fmt.Sprint(err), "not one of log") {
			t.Errorf("another log's position: %v", err)
		}
		for old, damaged := range map[string]string{`"version":1`: `"version":2`, `"next":3`: `"next":2`} {
			if _, err := ctlog.ParsePosition(bytes.Replace(f.pos.Marshal(), []byte(old), []byte(damaged), 1)); err == nil {
				t.Errorf("took a position with %s", damaged)
			}
		}
	})
}

func TestBadEntries(t *testing.T) {
	bothKinds(t, 1, func(t *testing.T, f *fixture) {
		swapped, issuer, unsigned := ctlogtest.EntryOf(samples()[1]), ctlogtest.EntryOf(samples()[1]), ctlogtest.EntryOf(samples()[2])
		swapped.Leaf = unsigned.Leaf
		issuer.IssuerKeyHash[0]++
		unsigned.Chain = unsigned.Chain[1:]
		f.AddEntries(ctlogtest.Entry{Leaf: []byte("junk")}, swapped, issuer, unsigned)
		f.grow(1)
		if err := f.poll(); err != nil {
			t.Fatal(err)
		}
		for i, want := range []string{"<nil>", "not a certificate", "precertificate is not", "issuer is not", "another issuer", "<nil>"} {
			if !strings.Contains(fmt.Sprint(f.got[i].Err), want) {
				t.Errorf("entry %d: got %v, want %q", i, f.got[i].Err, want)
			}
		}
	})
}

func TestPrecertDamagedOnTheWay(t *testing.T) {
	f := newFixture(t, ctlogtest.Options{Tiled: true}, 3)
	f.Inject("tile/data", 1, ctlogtest.Edit(func(body []byte) []byte {
		body[bytes.LastIndex(body, []byte("b.example.com"))] = 'x'
		return body
	}))
	f.check(f.poll(), 0, 3)
}

func TestSignaturesDamagedOnTheWay(t *testing.T) {
	precert := samples()[1]
	for _, der := range precert.DER() {
		f := newFixture(t, ctlogtest.Options{}, 3)
		f.Inject("get-entries", 1, ctlogtest.Edit(func(body []byte) []byte {
			var reply map[string][]map[string][]byte
			ok(0, json.Unmarshal(body, &reply))
			extra := reply["entries"][1]["extra_data"]
			extra[bytes.Index(extra, der)+len(der)-1]++
			return ok(json.Marshal(reply))
		}))
		f.check(f.poll(), 0, 3)
	}
	f := newFixture(t, ctlogtest.Options{}, 3)
	f.check(f.poll(), 0, 3)
	if n := f.Requests("get-entries"); n != 1 {
		t.Errorf("intact entries were fetched %d times", n)
	}
}

func TestFilterSparesIssuers(t *testing.T) {
	f := newFixture(t, ctlogtest.Options{Tiled: true}, 9)
	err := f.Read(t.Context(), f.pos, ok(f.Head(t.Context())), func([]byte) bool { return false }, f.keep)
	if err != nil || f.pos.Next != 9 || len(f.got) != 0 || f.Requests("issuer") != 0 {
		t.Errorf("%d entries up to %d, %d issuers (%v)", len(f.got), f.pos.Next, f.Requests("issuer"), err)
	}
}

func TestStarts(t *testing.T) {
	bothKinds(t, 270, func(t *testing.T, f *fixture) {
		head := ok(f.Head(t.Context()))
		for _, start := range []int64{0, 1, 128, 255, 256, 257, 269, 270} {
			end := min(start+9, 270)
			f.got, f.pos.Next = nil, start
			f.check(f.ReadRange(t.Context(), head, start, end, nil, f.keep), start, end)
		}
		// The merge delay is a minute.
		for seconds, want := range map[time.Duration]int64{0: 0, 200: 140, 999: 270} {
			f.got, f.pos = nil, ok(f.PositionSince(t.Context(), head, epoch.Add(seconds*time.Second)))
			f.check(f.poll(), want, 270)
		}
		// The same leaf twice, dated in the future.
		twin := ctlogtest.EntryOf(samples()[0])
		twin.Time = time.Now().AddDate(9, 0, 0)
		f.AddEntries(twin, twin)
		f.got, f.pos = nil, ok(f.PositionAt(t.Context(), ok(f.Head(t.Context())), 272))
		f.grow(2)
		f.check(f.poll(), 272, 274)
	})
}

func TestLimits(t *testing.T) {
	f := newFixture(t, ctlogtest.Options{}, 2000)
	f.Inject("get-sth", 1, ctlogtest.Edit(func(b []byte) []byte { return append(b, bytes.Repeat([]byte{' '}, 64<<10)...) }))
	if err := f.poll(); !strings.Contains(fmt.Sprint(err), "too large") {
		t.Errorf("a long reply: %v", err)
	}
	full := errors.New("disk full")
	err := f.Read(t.Context(), f.pos, ok(f.Head(t.Context())), nil, func(ctlog.Batch) error { return full })
	if n := f.Requests("get-entries"); !errors.Is(err, full) || n > 4 {
		t.Errorf("%d batches were fetched ahead (%v)", n, err)
	}
	f.Inject("get-sth", 1, func(w http.ResponseWriter, _ *http.Request, _ []byte) {
		w.Header().Set("Date", epoch.Format(http.TimeFormat))
		ctlogtest.Status(429, epoch.Add(time.Minute).Format(http.TimeFormat))(w, nil, nil)
	})
	if e := wantError[*ctlog.RetryError](t, f.poll()); e.After != time.Minute {
		t.Errorf("a date gave %v", e.After)
	}
	f.Inject("", -1, ctlogtest.Hang())
	f.Reader = ok(ctlog.New(f.Info(), f.Client(), ctlog.Options{Timeout: time.Millisecond, Attempts: 1}))
	_ = wantError[*ctlog.RetryError](t, f.poll())
}

func FuzzReplies(f *testing.F) {
	var readers []*ctlog.Reader
	for _, tiled := range []bool{false, true} {
		x := newFixture(f, ctlogtest.Options{Tiled: tiled}, 3)
		x.check(x.poll(), 0, 3)
		readers = append(readers, x.Reader)
		f.Add(x.pos.Head.Signed)
		f.Add(x.pos.Marshal())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, r := range readers {
			if head, err := r.ParseHead(data); err == nil && head.Size != 3 {
				t.Errorf("took a head of %d entries", head.Size)
			}
		}
		if p, err := ctlog.ParsePosition(data); err == nil && ok(ctlog.ParsePosition(p.Marshal())).Next != p.Next {
			t.Error("a position changed")
		}
	})
}
