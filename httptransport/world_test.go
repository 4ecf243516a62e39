package httptransport_test

import (
	"errors"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	host = "api.example.com"
	site = "https://" + host + "/"
)

func newWorld(tb testing.TB) *conformance.World {
	w := conformance.NewEmptyWorld()
	tb.Cleanup(w.Close)
	w.Trusted, w.Standard = w.NewCA("Corp Root"), w.NewCA("Other CA")
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	return w
}

// verifier fails hard for example.com, with a timeout that a busy machine does not reach.
func verifier(w *conformance.World, edit func(*trustpkg.Rule), options ...fpkitls.Option) *fpkitls.Verifier {
	rule := trustpkg.Rule{Names: []string{"example.com"}, HighlyTrusted: []string{w.Trusted.Name()}, Fail: trustpkg.Hard, Timeout: new(time.Minute)}
	if edit != nil {
		edit(&rule)
	}
	return w.NewVerifier(w.Package(rule), options...)
}

func wrap(tb testing.TB, base *http.Transport, v *fpkitls.Verifier) *http.Client {
	tb.Helper()
	client, err := httptransport.Wrap(&http.Client{Transport: base}, v)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(client.CloseIdleConnections)
	return client
}

// A reply is a response that has been read to its end.
type reply struct {
	*http.Response
	body string
}

func do(client *http.Client, req *http.Request) (reply, error) {
	resp, err := client.Do(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp, string(body)}, err
}

func get(client *http.Client, url string) (reply, error) {
	req, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return reply{}, err
	}
	return do(client, req)
}

func passes(tb testing.TB, client *http.Client, url string, want fpkitls.Outcome) reply {
	tb.Helper()
	r, err := get(client, url)
	if err != nil {
		tb.Fatal(err)
	}
	if verdict, ok := httptransport.Verdict(r.Response); !ok || verdict.Outcome != want {
		tb.Fatalf("%s: want %s: %v", url, want, verdict)
	}
	return r
}

func refused(tb testing.TB, client *http.Client, url string, want fpkitls.Reason) fpkitls.RefusalError {
	tb.Helper()
	_, err := get(client, url)
	refusal, ok := errors.AsType[*fpkitls.RefusalError](err)
	if !ok || refusal.Reason != want {
		tb.Fatalf("%s: got %v, want a refusal for %s", url, err, want)
	}
	return *refusal
}
