package audit

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/trustpkg"
)

// Go's error for a certificate of another name lists its names as they are.
func TestInjectionIntoAReport(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	web := httptest.NewUnstartedServer(nil)
	web.Config.ErrorLog = log.New(io.Discard, "", 0)
	web.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(testca.Spec{Names: []string{"\x1b[2J\r\nFORGED.test"}}).TLS()}}
	web.StartTLS()
	defer web.Close()

	_, key, _ := note.GenerateKey(rand.Reader, "map")
	verifier, _ := note.NewVerifier(key)
	a, err := Open(Config{Dir: t.TempDir(), Roots: testca.Pool(ca), CacheSize: 8 << 20,
		Maps: []*trustpkg.EffectiveMap{{Name: "main", URL: "https://map.test", Verifiers: []note.Verifier{verifier}}}})
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	transport := a.maps[0].web.Transport.(*http.Transport)
	transport.Proxy, transport.DialContext = nil, func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, web.Listener.Addr().String())
	}
	// Gaps and findings take their words from the map by many ways, and all end here.
	m := a.maps[0]
	m.skip("skipped %s", clitest.HostileBytes)
	if err := m.find(evidence{Kind: UnpublishedHead, Detail: "found " + clitest.HostileBytes}, nil); err != nil {
		t.Fatal(err)
	}

	const shown = `<b>\x1b[2J\u009b2J\u202e\r\nFORGED\xff\x9b`
	r := a.Round(t.Context())[0]
	clitest.Plain(t, strings.Join(r.Failures, " "), `\x1b[2J\r\nFORGED.test`, "skipped "+shown)
	clitest.Plain(t, strings.Join(r.Gaps, " "), "skipped "+shown)
	clitest.Plain(t, r.Findings[0].Detail, "found "+shown)
}
