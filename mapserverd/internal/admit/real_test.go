package admit_test

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

func realEntries(tb testing.TB) (config admit.Config, items []source.Item) {
	config.Now = func() time.Time { return time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC) }
	file, err := certfile.Read(testenv.Data(tb, "roots/mozilla.pem"))
	if err == nil {
		config.Roots, err = file.Certificates()
	}
	if err != nil {
		tb.Fatal(err)
	}
	plan, err := source.Survey(tb.Context(), []string{testenv.Data(tb, "ct/entries")}, nil)
	if err != nil {
		tb.Fatal(err)
	}
	defer plan.Close()
	for item, err := range plan.Items(tb.Context()) {
		if err != nil {
			tb.Fatal(err)
		}
		items = append(items, item)
	}
	return config, items
}

func TestAdmitsTheRealEntriesThatGoAccepts(t *testing.T) {
	config, items := realEntries(t)
	roots := x509.NewCertPool()
	for _, c := range config.Roots {
		roots.AddCert(c)
	}
	a, accepted := admit.New(config), 0
	for _, item := range items {
		leaf, err := certs.ParseLeaf(item.Certificate, nil)
		if err != nil {
			t.Fatalf("%s: %v", item.Place, err)
		}
		leaf.UnhandledCriticalExtensions = leaf.Unhandled()
		opts := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), CurrentTime: config.Now()}
		for _, der := range item.Chain {
			if c, err := x509.ParseCertificate(der); err == nil && !slices.ContainsFunc(config.Roots, c.Equal) {
				opts.Intermediates.AddCert(c)
			}
		}
		got, err := a.Admit(item.Certificate, item.Chain)
		if _, goErr := leaf.Certificate.Verify(opts); goErr == nil {
			accepted++
			if err != nil {
				t.Errorf("%s: %v", item.Place, err)
			}
		} else if err == nil { // one that is not valid yet, say
			p := got.Paths[0]
			from, until := got.Leaf.Window(p.Intermediates)
			if err := got.Leaf.Verify(p.Intermediates, p.Anchor, from); err != nil || until.Before(config.Now()) {
				t.Errorf("%s is admitted, valid until %s: %v", item.Place, until, err)
			}
		}
	}
	if accepted != 1940 {
		t.Errorf("Go accepts %d entries, want 1940", accepted)
	}
}

func BenchmarkAdmit(b *testing.B) {
	config, items := realEntries(b)
	a := admit.New(config)
	items = slices.DeleteFunc(items, func(item source.Item) bool {
		_, err := a.Admit(item.Certificate, item.Chain)
		return err != nil
	})
	for i := 0; b.Loop(); i++ {
		item := items[i%len(items)]
		if _, err := a.Admit(item.Certificate, item.Chain); err != nil {
			b.Fatal(err)
		}
	}
}
