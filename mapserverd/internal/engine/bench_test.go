package engine

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

var benchSize = flag.Int("certificates", 20_000, "the size of the map in BenchmarkMap")

// BenchmarkMap uses certificates of the real median size, with two names each.
func BenchmarkMap(b *testing.B) {
	root := testca.NewRoot("Root", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	opts := Options{Roots: rootsOf(root), CacheSize: kv.DefaultCacheSize}
	m := newMap(b, opts)
	var certs []*admit.Certificate
	size := 0
	for i := range *benchSize {
		name := fmt.Sprintf("site%d.com", i)
		certs = append(certs, m.admit(issuer.Issue(testca.Spec{Names: []string{name, "www." + name}, Padding: 860})))
		size += len(certs[i].Leaf.Raw)
	}
	fill := func(m *testMap) {
		for batch := range slices.Chunk(certs, 4096) {
			check(b, m.Update(func(tx *Tx) error {
				for _, c := range batch {
					must(tx.Add(c))
				}
				return nil
			}))
		}
	}
	perCertificate := func(b *testing.B) {
		b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*len(certs)), "µs/certificate")
	}
	b.Run("admit", func(b *testing.B) { // the baseline of add
		for b.Loop() {
			for _, c := range certs {
				must(m.admitter.Admit(c.Leaf.Raw, [][]byte{issuer.Cert.Raw}))
			}
		}
		perCertificate(b)
	})
	b.Run("add", func(b *testing.B) {
		var dir string
		for b.Loop() {
			m := newMap(b, opts)
			fill(m)
			check(b, m.Close())
			dir = m.dir
		}
		perCertificate(b)
		check(b, openMap(b, dir, opts).Close()) // turns the write-ahead log into tables
		b.ReportMetric(float64(diskUse(dir))/float64(size), "disk/DER")
	})
	b.Run("lookup", func(b *testing.B) {
		fill(m)
		m.reopen(opts)
		var answer []byte
		b.ReportAllocs()
		for b.Loop() {
			answer = must(m.AppendAnswer(answer[:0], certs[rand.N(len(certs))].Names[1]))
		}
	})
}

func diskUse(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			total += must(os.Stat(path)).Size()
		}
		return err
	})
	return total
}

// BenchmarkBusyName adds one certificate at a time to a name that has 100,000.
func BenchmarkBusyName(b *testing.B) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(b, Options{Roots: rootsOf(root), CacheSize: kv.DefaultCacheSize})
	m.flood(root, "example.com", 2)
	small := m.lookup("example.com").size
	m.flood(root, "example.com", 100_000-2)
	for b.Loop() {
		m.flood(root, "example.com", 1)
	}
	growth := m.lookup("example.com").size - small
	if b.ReportMetric(float64(growth), "more-answer-bytes"); growth > 100 {
		b.Errorf("the answer grew by %d bytes", growth)
	}
}

func BenchmarkOpen(b *testing.B) {
	roots := rootsOf(testca.NewRoot("Root", testca.Options{}))
	for name, list := range map[string][]string{"public": nil, "named": {"example.com"}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				check(b, newMap(b, Options{Roots: roots, Names: list, Suffixes: suffix.Default()}).Close())
			}
		})
	}
}

// BenchmarkReplica reads the changes of a map, and applies them.
func BenchmarkReplica(b *testing.B) {
	const batches, size = 4, 1000
	root := testca.NewRoot("Root", testca.Options{})
	issuer, m := root.Intermediate("Issuer", testca.Options{}), newMap(b, Options{Roots: rootsOf(root)})
	for batch := range batches {
		check(b, m.Update(func(tx *Tx) error {
			for i := range size {
				name := fmt.Sprintf("d%d-%d.com", batch, i)
				must(tx.Add(m.admit(issue(issuer, name, "www."+name))))
			}
			return nil
		}))
	}
	for b.Loop() {
		r := must(OpenReplica(b.TempDir(), 64<<20))
		for n := range m.Head().Revision {
			check(b, r.Apply(must(m.Changes(n+1)), nil))
		}
		check(b, r.Close())
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*batches*size), "µs/certificate")
}
