package engine

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
	"github.com/fpki-go/fpki/policy"
)

var _ route.Map = (*Engine)(nil)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	if _ = flag.Set("rapid.checks", "8"); testenv.Thorough() { // each opens a store
		_ = flag.Set("rapid.checks", "25")
	}
	os.Exit(m.Run())
}

// failer is what testing.TB and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func suffixList(icann, private string) *suffix.List {
	return must(suffix.Parse([]byte("// ===BEGIN ICANN DOMAINS===\n" + icann + "\n// ===END ICANN DOMAINS===\n" +
		"// ===BEGIN PRIVATE DOMAINS===\n" + private + "\n// ===END PRIVATE DOMAINS===\n")))
}

const icannRules = "com\nio\nuk\nco.uk\njp\n*.kobe.jp\n!city.kobe.jp"

var smallSuffixes = suffixList(icannRules, "github.io\n*.cloud.example.com")

// A testMap is an Engine with the client that checks it.
type testMap struct {
	*Engine
	t        failer
	dir      string
	verifier note.Verifier
	admitter *admit.Admitter
}

func rootsOf(cas ...*testca.CA) (roots []*x509.Certificate) {
	for _, ca := range cas {
		roots = append(roots, ca.Cert)
	}
	return roots
}

func newMap(t testing.TB, opts Options) *testMap {
	m := openMap(t, t.TempDir(), opts)
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func openMap(t failer, dir string, opts Options) *testMap {
	t.Helper()
	m := &testMap{t: t, dir: dir}
	check(t, m.open(opts))
	return m
}

func (m *testMap) open(opts Options) error {
	secret, public, err := note.GenerateKey(rand.Reader, "map.test")
	check(m.t, err)
	opts.Signers = []note.Signer{must(note.NewSigner(secret))}
	if opts.Suffixes == nil {
		opts.Suffixes = smallSuffixes
	}
	if opts.CacheSize == 0 {
		opts.CacheSize = 8 << 20
	}
	e, err := Open(m.dir, opts)
	if err == nil {
		m.Engine, m.verifier = e, must(note.NewVerifier(public))
		m.admitter = admit.New(admit.Config{Roots: e.Roots(), Files: e.Files})
	}
	return err
}

func (m *testMap) reopen(opts Options) {
	m.t.Helper()
	check(m.t, m.Close())
	check(m.t, m.open(opts))
}

// admit offers c with its own chain, or else with the given CAs.
func (m *testMap) admit(c *testca.Cert, via ...*testca.CA) *admit.Certificate {
	m.t.Helper()
	chain := c.DER()[1:]
	if via != nil {
		chain = nil
	}
	for _, ca := range via {
		chain = append(chain, ca.Cert.Raw)
	}
	admitted, err := m.admitter.Admit(c.Leaf.Raw, chain)
	check(m.t, err)
	return admitted
}

func (m *testMap) add(c *testca.Cert, via ...*testca.CA) (outcome Outcome) {
	m.t.Helper()
	check(m.t, m.Update(func(tx *Tx) (err error) {
		outcome, err = tx.Add(m.admit(c, via...))
		return err
	}))
	return outcome
}

func (m *testMap) state(s *policy.Statement) (outcome Outcome, err error) {
	err = m.Update(func(tx *Tx) (err error) {
		outcome, err = tx.AddStatement(s)
		return err
	})
	return outcome, err
}

// A lookup is an answer that has been checked.
type lookup struct {
	*wire.Answer
	size    int
	head    wire.Head
	entries []wire.Entry
	own     *wire.Entry // nil if the name has none
}

func (m *testMap) tryLookup(name string) (l lookup, err error) {
	raw, err := m.AppendAnswer(nil, name)
	if err != nil {
		return l, err
	}
	if l.Answer, err = wire.ParseAnswer(raw); err != nil {
		return l, err
	}
	if _, err := wire.VerifyHead(l.Head, []note.Verifier{m.verifier}); err != nil {
		return l, err
	}
	l.size, l.head = len(raw), must(wire.ParseHead(l.Head))
	charter := must(wire.ParseCharter(must(m.Blob(l.head.Charter))))
	if l.entries, err = l.Check(name, charter.Salt, l.head.Root); len(l.entries) == len(names.Path(name)) {
		l.own = &l.entries[len(l.entries)-1]
	}
	return l, err
}

func (m *testMap) lookup(name string) lookup {
	m.t.Helper()
	l, err := m.tryLookup(name)
	check(m.t, err)
	return l
}

// row returns a CA's row for a name, which is zero if there is none.
func (m *testMap) row(name string, ca *testca.CA) wire.Row {
	m.t.Helper()
	if e := m.lookup(name).own; e != nil {
		if i := slices.IndexFunc(e.Exact, func(r wire.Row) bool { return r.CA == ca.KeyHash() }); i >= 0 {
			return e.Exact[i]
		}
	}
	return wire.Row{}
}

// items fetches all the pages of a list, and joins them.
func (m *testMap) items(list wire.List) (all wire.Page) {
	m.t.Helper()
	if list == (wire.List{}) {
		return all
	}
	blob, err := m.Blob(list.Page)
	check(m.t, err)
	if wire.Sum(blob) != list.Page {
		m.t.Fatalf("blob %v has another hash", list.Page)
	}
	page, err := wire.ParsePage(blob)
	check(m.t, err)
	if page.Index == nil {
		return *page
	}
	for _, child := range page.Index.Children {
		part := m.items(wire.List{Page: child.Page})
		all.Members, all.Revocations = append(all.Members, part.Members...), append(all.Revocations, part.Revocations...)
	}
	return all
}

func issue(ca *testca.CA, names ...string) *testca.Cert { return ca.Issue(testca.Spec{Names: names}) }

func lifetimePolicy(days int) *policy.Policy {
	return &policy.Policy{MaxLifetime: &policy.Attribute[time.Duration]{Value: time.Duration(days) * 24 * time.Hour, Inherited: true}}
}

func policyExtension() []pkix.Extension {
	return []pkix.Extension{{Id: policy.OID(), Value: must(lifetimePolicy(90).Marshal())}}
}

var testSalt = tree.Salt{1, 2, 3}
