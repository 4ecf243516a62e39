package main

import (
	"context"
	"crypto/tls"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// crowd files n more certificates for example.com.
func (s *limitWorld) crowd(n int, spec conformance.Spec) {
	spec.Names = []string{"example.com"}
	all := make([]*conformance.Certificate, n)
	for i := range all {
		all[i] = s.Trusted.Issue(spec)
		spec.Key = all[i].Key
	}
	s.Map.Add(all...)
}

// pageful makes a certificate so large that it has a page to itself.
var pageful = conformance.Spec{Extensions: []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 32473, 1}, Value: make([]byte, wire.PageWeight/2)}}}

// surveyOf returns a survey of example.com, in a package that has just m.
func surveyOf(m trustpkg.Map) *survey {
	trust := must((&trustpkg.Package{Maps: map[string]trustpkg.Map{"main": m}}).Compile())
	c := &client{out: newOutput(io.Discard, io.Discard, nil), trust: trust, clock: new(cli.Clock)}
	return &survey{client: c, name: "example.com", limit: 1000, timeout: time.Minute}
}

func (s *survey) askWith(t *testing.T, config gather.Config) mapReport {
	config.Now = s.clock.Now
	r := must(gather.New(config))
	defer r.Close()
	return s.ask(t.Context(), r, s.trust.Maps()[0])
}

func TestLimitOnTheBytesOfASurvey(t *testing.T) {
	testenv.Stated(t, "`lookup`: one map's pages", maxSurveyBytes)
	w := newLimitWorld(t)
	w.crowd(1, pageful)
	get := func(path string) []byte {
		reply := httptest.NewRecorder()
		w.Map.Server.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
		return reply.Body.Bytes()
	}
	answer, charter := must(wire.ParseAnswer(get(route.AnswerPath+"example.com"))), must(wire.ParseCharter(must(wire.Inflate(get(route.CharterPath), wire.MaxCharter))))
	entries := must(answer.Check("example.com", charter.Salt, must(wire.ParseHead(answer.Head)).Root))
	size := len(must(wire.Inflate(get(route.Question{Kind: route.Blob, Hash: entries[0].Exact[0].Certificates.Page}.Path()), wire.MaxPage)))

	defer testenv.Cap(t, 16<<20)()
	s := surveyOf(w.Map.Trust())
	for limit, want := range map[int]string{size: "", size - 1: "the listing is too long: lower --limit"} {
		s.maxBytes = limit
		if got := s.askWith(t, gather.Config{DNS: w.Map.DNSAddr}).Error; got != want {
			t.Errorf("%d bytes of pages, and a limit of %d: got %q", size, limit, got)
		}
	}
}

// A slowResolver passes each question to a map after a delay. Since it holds no socket while
// it waits, that time passes in a synctest bubble.
type slowResolver struct {
	addr  string
	delay time.Duration
}

func (r slowResolver) Close() error { return nil }

func (r slowResolver) Exchange(ctx context.Context, query []byte) ([]byte, error) {
	select {
	case <-time.After(r.delay):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	conn, err := net.Dial("tcp", r.addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	var size uint16
	_, err = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(query))), query...))
	if err = errors.Join(err, binary.Read(conn, binary.BigEndian, &size)); err != nil {
		return nil, err
	}
	reply := make([]byte, size)
	_, err = io.ReadFull(conn, reply)
	return reply, err
}

func TestLimitOnTheTimeOfASurvey(t *testing.T) {
	testenv.Stated(t, "`lookup`: one map's pages", maxSurveyTime)
	testenv.Slow(t)
	w := newLimitWorld(t)
	w.crowd(100, pageful)
	now := w.Now()
	// ask returns how long the survey took, if each reply from the map takes delay.
	ask := func(delay time.Duration) (report mapReport, took time.Duration) {
		defer testenv.Cap(t, 256<<20)()
		synctest.Test(t, func(t *testing.T) {
			s, start := surveyOf(trustpkg.Map{Keys: w.Map.Trust().Keys, DNS: w.Map.Zone}), time.Now()
			must(0, s.clock.Set(stamp(now)))
			report = s.askWith(t, gather.Config{DNS: "quic://127.0.0.1", QUIC: func(context.Context, string, *tls.Config) (fetch.Conn, error) {
				return slowResolver{w.Map.DNSAddr, delay}, nil
			}})
			took = time.Since(start)
		})
		return report, took
	}
	_, rounds := ask(1)
	// The margin is for the second that a lookup gives its open connection before it asks again.
	if report, took := ask(maxSurveyTime/rounds - 2*time.Second); report.Error != "" {
		t.Errorf("%d replies just in time: got %q after %v", rounds, report.Error, took)
	}
	if report, took := ask(maxSurveyTime/rounds + 1); !strings.Contains(report.Error, "no answer in time") || took != maxSurveyTime {
		t.Errorf("%d replies just too slow: got %q after %v", rounds, report.Error, took)
	}
}

func TestLimitsOnAGroup(t *testing.T) {
	testenv.Stated(t, "Certificates read from a group", draftLimit, maxReviewed)
	t.Run("trust init", func(t *testing.T) {
		testenv.Slow(t)
		w := newLimitWorld(t)
		for unread, more := range []int{draftLimit, 1} {
			w.crowd(more, conformance.Spec{Lifetime: 2 * time.Hour})
			end := testenv.Cap(t, 128<<20)
			said, err := w.run("trust", "init", "--at", stamp(w.Now().Add(3*time.Hour)), "--timeout", "1m", "--out", filepath.Join(t.TempDir(), "new.yaml"), "example.com")
			if end(); err != nil || strings.Contains(said, "not read") != (unread > 0) || unread > 0 && !strings.Contains(said, "500 certificates for example.com is live, and 1 ") {
				t.Errorf("after %d more: got %v: %s", more, err, said)
			}
		}
	})
	t.Run("policy", func(t *testing.T) {
		w := newLimitWorld(t)
		c := w.Trusted.Issue(conformance.Spec{Names: []string{"example.com"}})
		p := &publisher{submitter: &submitter{client: surveyOf(w.Map.Trust()).client, timeout: time.Minute, cas: w.Package().CAs}, groupLimit: 3,
			keyPath: tempFile(t, "key.pem", c.KeyPEM()), policyPath: tempFile(t, "policy.yaml", []byte("version: 1\nmax_lifetime: 100d\n"))}
		p.dns, p.roots = w.Map.DNSAddr, new(cli.Roots)
		must(0, p.read(tempFile(t, "chain.pem", c.PEM())))
		for unread, more := range []int{p.groupLimit, 1} {
			w.crowd(more, conformance.Spec{})
			var r policyReview
			end := testenv.Cap(t, 16<<20)
			err := p.review(t.Context(), &r)
			if end(); err != nil || len(r.Unread) != unread || unread > 0 && !strings.HasSuffix(r.Unread[0], ": 1 certificate not read") {
				t.Errorf("after %d more: got %q, %v", more, r.Unread, err)
			}
		}
	})
}
