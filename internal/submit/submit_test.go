package submit

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestIDOfAPrecertificateFromASigner(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	pre := root.Intermediate("Signer", testca.Options{PrecertSigner: true}).Issue(testca.Spec{Names: []string{"example.com"}, Precert: true})
	others := []*x509.Certificate{testca.NewRoot("Root", testca.Options{}).Cert, pre.Signer}
	if _, err := NewCertificate(pre.Leaf, others, nil); !errors.Is(err, ErrNoIssuer) {
		t.Errorf("with only a namesake of its issuer: %v", err)
	}
	if c, err := NewCertificate(pre.Leaf, append(others, root.Cert), nil); err != nil || c.ID != pre.Final().ID() {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestSend(t *testing.T) {
	w := conformance.NewEmptyWorld()
	defer w.Close()
	ca := w.NewCA("Root")
	m := w.NewMap(conformance.MapSpec{Names: []string{"api.example.com"}})
	spec := conformance.Spec{Names: []string{"*.example.com"}} // filed as an ancestor
	var crowd []*conformance.Certificate
	for range 150 { // so that the list has an index
		crowd = append(crowd, ca.Issue(spec))
	}
	m.Add(crowd...)
	pkg := trustpkg.Package{Maps: map[string]trustpkg.Map{"main": m.Trust()}, Rules: []trustpkg.Rule{{Names: []string{"example.com"}}}}
	r := must(gather.New(gather.Config{Now: w.Now}))
	defer r.Close()
	honest, before := m.Server.Handler(), httptest.NewRecorder()
	honest.ServeHTTP(before, httptest.NewRequest(http.MethodGet, route.AnswerPath+"api.example.com", nil))

	for _, c := range []struct {
		name, path string
		times      int32
		play       http.HandlerFunc
		want       Outcome
	}{
		{"cached answers", route.AnswerPath, 2, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(before.Body.Bytes()) }, Proven},
		{"an empty acknowledgement", "/v1/submit/", 1, func(http.ResponseWriter, *http.Request) {}, Unproven},
		{"a rate limit", "/v1/submit/", 1, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTooManyRequests) }, Proven},
		{"a forged charter", route.CharterPath, 1, func(w http.ResponseWriter, _ *http.Request) {
			_, _ = w.Write(wire.Deflate((&wire.Charter{Names: []string{"api.example.com"}, Interval: time.Second}).Marshal()))
		}, Proven},
	} {
		var played atomic.Int32
		m.Intercept(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if strings.HasPrefix(req.URL.Path, c.path) && played.Add(1) <= c.times {
				c.play(w, req)
			} else {
				honest.ServeHTTP(w, req)
			}
		}))
		leaf, client := ca.Issue(spec), Client{Resolver: r, Timeout: time.Minute}
		if c.want != Proven {
			m.Add(leaf) // the certificate alone is no proof
			client.Timeout = time.Second
		}
		cert := must(NewCertificate(leaf.Chain[0], []*x509.Certificate{ca.Certificate}, nil))
		got := must(client.Send(t.Context(), must(pkg.Compile()).Maps(), cert, must(policy.Publish(cert.ID, conformance.OnlyIssuers(ca), 1, leaf.Key))))[0]
		if (got.Outcome == Proven) != (c.want == Proven) || c.want == Proven && played.Load() < c.times {
			t.Errorf("%s: %+v", c.name, got)
		}
		if c.want == Proven {
			cert = must(NewCertificate(crowd[c.times].Chain[0], []*x509.Certificate{ca.Certificate}, nil))
			if got := must(client.Send(t.Context(), must(pkg.Compile()).Maps(), cert, nil))[0]; got.Outcome != Proven {
				t.Errorf("one of the crowd: %+v", got)
			}
		}
	}
}
