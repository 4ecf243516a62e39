package witness

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/testca"
)

func TestInjection(t *testing.T) {
	const shown = `<b>\x1b[2J\u009b2J\u202e`
	ca := testca.NewRoot("Root", testca.Options{})
	_, key, _ := note.GenerateKey(rand.Reader, "witness")
	for _, c := range []struct{ name, reply, want string }{
		{"witness.test", "HTTP/1.1 403 No\r\n\r\n" + clitest.HostileBytes, shown + `\r\nFORGED\xff\x9b`},
		{"witness.test", "HTTP/1.1 409 No\r\n\r\n" + clitest.HostileBytes, shown + `\r\nFORGED\xff\x9b`},
		{"witness.test", "HTTP/1.1 200 OK\r\n\r\n— witness " + clitest.HostileBytes, "no valid cosignature"},
		{"witness.test", "HTTP/1.1 200 OK\r\n" + clitest.HostileBytes + "\r\n\r\n", shown},
		{"witness.test", "HTTP/1.1 " + clitest.HostileBytes + "\r\n\r\n", shown},
		// Go's error for a certificate of another name lists its names as they are.
		{"\x1b[2J\r\nFORGED.test", "", `\x1b[2J\r\nFORGED.test`},
	} {
		web := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, c.reply)
				conn.Close()
			}
		}))
		web.Config.ErrorLog = log.New(io.Discard, "", 0)
		web.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(testca.Spec{Names: []string{c.name}}).TLS()}}
		web.StartTLS()
		client, err := NewClient("https://witness.test", key)
		if err != nil {
			t.Fatal(err)
		}
		client.http.Transport = &http.Transport{
			TLSClientConfig: &tls.Config{RootCAs: testca.Pool(ca)},
			DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, web.Listener.Addr().String())
			},
		}
		_, err = client.Cosign(t.Context(), Checkpoint{Size: 1})
		clitest.Plain(t, fmt.Sprint(err), c.want)
		client.Close()
		web.Close()
	}
}
