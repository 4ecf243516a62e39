package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509/pkix"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// shownText is how hostile text appears, other than a CA's name.
const shownText = `<b>\x1b[2J\u009b2J\u202e\r\nFORGED`

// A hostileWorld has a CA, and a certificate from it in the map, whose names are hostile.
// Its files are in the working folder.
type hostileWorld struct {
	*conformance.World
	site *conformance.Site // it presents that certificate
}

func newHostileWorld(t *testing.T) hostileWorld {
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	corp, evil := w.NewCA("Corp Root"), w.NewCA(clitest.Hostile)
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	bad := evil.Issue(conformance.Spec{Names: []string{"example.com", clitest.HostileName}, Policy: conformance.OnlyIssuers(evil)})
	good := corp.Issue(conformance.Spec{Names: []string{"example.com"}})
	// The policy of this one has a hostile subdomain.
	filler := strings.Repeat("a", len(clitest.Hostile))
	extension, err := (&policy.Policy{Subdomains: &policy.Attribute[[]string]{Value: []string{filler + ".example.com"}}}).Extension()
	if err != nil {
		t.Fatal(err)
	}
	extension.Value = bytes.Replace(extension.Value, []byte(filler), []byte(clitest.Hostile), 1)
	garbled := evil.Issue(conformance.Spec{Names: []string{"example.com"}, Extensions: []pkix.Extension{extension}})
	w.Map.Add(bad, garbled)
	trust := strings.NewReplacer("$key", w.Map.Server.VerifierKey(), "$url", w.Map.URL).Replace(fixturePackage)
	t.Chdir(t.TempDir())
	for name, data := range map[string][]byte{
		"roots.pem": w.RootsPEM(), "corp.pem": corp.PEM(), "evil.pem": evil.PEM(), "policy.yaml": []byte("issuers: [corp]\n"),
		"bad.pem": bad.PEM(), "bad.key": bad.KeyPEM(), "good.pem": good.PEM(), "good.key": good.KeyPEM(),
		"garbled.pem": garbled.PEM(),
		"trust.yaml":  []byte(trust),
		"strict.yaml": []byte(trust + "    policy: {issuers: [corp]}\n"),
		"evil.yaml":   []byte(strings.Replace(trust, "corp.pem", "evil.pem", 1)),
	} {
		if err := os.WriteFile(name, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return hostileWorld{w, w.NewSite(bad)}
}

// shows runs a command line with and without --json. Both outputs must be plain, and
// must have the wants: the JSON once it is decoded.
func shows(t *testing.T, code cli.Code, line string, wants ...string) {
	t.Helper()
	for _, format := range []string{"--json=false", "--json"} {
		args := append(strings.Fields(strings.ReplaceAll(line, "$new", "new"+format)), format)
		var stdout, stderr bytes.Buffer
		out := newOutput(&stdout, &stderr, args)
		if got := out.finish(cli.Run(t.Context(), newRoot(out), args)); got != int(code) {
			t.Errorf("%s: exit code %d, want %d: %q", args, got, code, &stderr)
		}
		text := stdout.String() + stderr.String()
		clitest.Plain(t, text)
		if out.json {
			text = decoded(t, &stdout)
		}
		for _, want := range wants {
			if !strings.Contains(text, want) {
				t.Errorf("%s: there is no %s in\n%s%s", args, want, &stdout, &stderr)
			}
		}
	}
}

// decoded returns the values in some JSON, as "jq -r" would print them.
func decoded(t *testing.T, r io.Reader) (text string) {
	t.Helper()
	for tokens := json.NewDecoder(r); ; {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			clitest.Plain(t, text)
			return text
		} else if err != nil {
			t.Fatal(err)
		}
		text += fmt.Sprintln(token)
	}
}

func TestInjectionFromCertificates(t *testing.T) {
	w := newHostileWorld(t)
	const roots = " --roots roots.pem "
	get := "get --connect-to " + w.site.Addr + roots
	shows(t, cli.Refused, get+"--trust strict.yaml https://example.com/", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.Refused, get+"--trust trust.yaml https://other.example.com/", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.Done, get+"--trust trust.yaml --certifiers https://example.com/", clitest.ShownCA)
	shows(t, cli.Refused, "check --trust strict.yaml"+roots+"example.com bad.pem", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.Refused, "check --trust evil.yaml --cache memory"+roots+"example.com good.pem", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.Done, "cache --cache memory", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.Done, "lookup --trust trust.yaml example.com", clitest.ShownCA, clitest.ShownName, shownText)
	shows(t, cli.Refused, "watch --trust strict.yaml example.com", clitest.ShownCA)
	shows(t, cli.Refused, "policy publish --trust trust.yaml --key good.key --policy policy.yaml good.pem", clitest.ShownCA, clitest.ShownName)
	shows(t, cli.BadInput, "policy show garbled.pem", shownText)
	shows(t, cli.Done, "submit --trust trust.yaml"+roots+"bad.pem", clitest.ShownCA, clitest.ShownName)

	shows(t, cli.Done, "trust init --trust trust.yaml --out $new example.com", clitest.ShownCA)
	draft, _ := os.ReadFile("new--json")
	clitest.Plain(t, string(draft), "# "+clitest.ShownCA+"\n")
	if pkg, err := trustpkg.Parse("new", draft); err != nil || len(pkg.CAs) != 1 || len(pkg.Rules) != 1 {
		t.Errorf("%v in\n%s", err, draft)
	}
	shows(t, cli.Done, "revoke --trust trust.yaml --key bad.key"+roots+"bad.pem", clitest.ShownCA, clitest.ShownName)
}

func TestInjectionFromCCADB(t *testing.T) {
	t.Chdir(t.TempDir())
	report := fmt.Sprintf("Owner,Trust Bits,PEM Info\n\"%s: {}\",Websites,\"%s\"\n", clitest.Hostile, testca.NewRoot(clitest.Hostile, testca.Options{}).PEM())
	if err := os.WriteFile("roots.csv", []byte(report), 0o600); err != nil {
		t.Fatal(err)
	}
	shows(t, cli.Done, "trust import-ccadb roots.csv", clitest.ShownCA)
	yaml, _ := exec.CommandContext(t.Context(), "fpki", "trust", "import-ccadb", "roots.csv").Output()
	if pkg, err := trustpkg.Parse("owners.yaml", yaml); err != nil || len(pkg.CAs) != 1 {
		t.Errorf("%v in\n%s", err, yaml)
	}
}

// raw answers with these very bytes.
func raw(reply string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body)
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, reply)
			conn.Close()
		}
	})
}

// asking returns a command line for each client of a map's URL.
func (w hostileWorld) asking(url string) []string {
	return []string{
		"conformance server --map-key " + w.Map.Server.VerifierKey() + " --map-url " + url,
		"check --trust trust.yaml --roots roots.pem example.com good.pem",
		"lookup --trust trust.yaml example.com",
		"trust check --trust trust.yaml",
		"trust init --trust trust.yaml example.com",
		"watch --trust trust.yaml example.com",
		"submit --trust trust.yaml good.pem",
		"policy publish --trust trust.yaml --key good.key --policy policy.yaml good.pem",
		"audit --trust trust.yaml --state state --once",
	}
}

func TestInjectionFromAMap(t *testing.T) {
	w := newHostileWorld(t)
	const inLine = "<b>\u009b2J\u202e\xff" // all that a header may hold
	for reply, want := range map[string]string{
		"HTTP/1.1 <b>\x1b[2J\u009b\u202e\xff\r\n\r\n":               `<b>\x1b[2J\u009b\u202e\xff`,
		"HTTP/1.1 200 OK\r\n" + clitest.HostileBytes + "\r\n\r\n":   `<b>\x1b[2J\u009b2J\u202e`,
		"HTTP/1.1 200 OK\r\nContent-Length: " + inLine + "\r\n\r\n": `<b>\u009b2J\u202e\xff`,
	} {
		w.Map.Intercept(raw(reply))
		for _, line := range w.asking(w.Map.URL) {
			shows(t, cli.Unreachable, line, want)
		}
	}

	// Of a reply that parses, only a submission's shows the body.
	w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if req.URL.Path == route.ChainPath {
			http.Error(rw, clitest.HostileBytes, http.StatusUnprocessableEntity)
		} else {
			w.Map.Server.Handler().ServeHTTP(rw, req)
		}
	}))
	shows(t, cli.BadInput, "submit --trust trust.yaml good.pem", shownText+`\xff\x9b`)

	charter := wire.Deflate((&wire.Charter{Names: []string{clitest.HostileBytes}}).Marshal())
	w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, _ *http.Request) { _, _ = rw.Write(charter) }))
	shows(t, cli.Unreachable, "submit --trust trust.yaml good.pem", shownText+`\xff\x9b`)
	shows(t, cli.Refused, w.asking(w.Map.URL)[0], shownText+`\xff\x9b`)
}

// Go's error for a certificate of another name lists its names as they are.
func TestInjectionFromAMapsCertificate(t *testing.T) {
	w := newHostileWorld(t)
	// That takes a host name. This one is in the hosts file, and gets no proxy.
	defer func(r *net.Resolver) { net.DefaultResolver = r }(net.DefaultResolver)
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }}
	_, port, _ := net.SplitHostPort(w.site.Addr)
	if twin, err := tls.Listen("tcp", "[::1]:"+port, &tls.Config{Certificates: []tls.Certificate{w.site.Certificate().TLS()}}); err == nil {
		defer twin.Close()
		go func() { _ = http.Serve(twin, nil) }()
	}
	url := "https://localhost:" + port
	trust, _ := os.ReadFile("trust.yaml")
	if err := os.WriteFile("trust.yaml", bytes.Replace(trust, []byte(w.Map.URL), []byte(url), 1), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, line := range w.asking(url) {
		shows(t, cli.Unreachable, line+" --roots roots.pem", clitest.ShownName)
	}
}

func TestInjectionFromASite(t *testing.T) {
	w := newHostileWorld(t)
	get := "get --trust trust.yaml --connect-to " + w.site.PlainAddr + " http://example.net/"
	w.site.Handle(raw("HTTP/1.1 " + clitest.HostileBytes + "\r\n\r\n"))
	shows(t, cli.Unreachable, get, `<b>\x1b[2J\u009b2J\u202e`)
	w.site.Handle(raw("HTTP/1.1 302 Found\r\nLocation: /?<b>\u009b2J\u202e\xff\r\nConnection: close\r\n\r\n"))
	shows(t, cli.Unreachable, get, `/?<b>\u009b2J\u202e\xff`)
	w.site.Handle(raw("HTTP/1.1 302 Found\r\nLocation: ftp://a\u202e\u009b/\r\nConnection: close\r\n\r\n"))
	shows(t, cli.Unreachable, get, "ftp://a%E2%80%AE%C2%9B/")

	// A body is data: a pipe gets it as it is, and a terminal gets it escaped.
	w.site.Handle(raw("HTTP/1.1 200 \x1b[2J\r\n\r\n" + clitest.HostileBytes))
	if piped, err := exec.CommandContext(t.Context(), "fpki", strings.Fields(get)...).Output(); err != nil || string(piped) != clitest.HostileBytes {
		t.Errorf("a pipe got %q, %v", piped, err)
	}
	shown := clitest.OnTerminal(t, exec.CommandContext(t.Context(), "fpki", strings.Fields(get)...), "")
	verdict, ok := strings.CutPrefix(shown, `<b>\x1b[2J\u009b2J\u202e`+"\n"+`FORGED\xff\x9b`+"\n")
	if clitest.Plain(t, verdict, "HTTP 200 OK"); !ok {
		t.Errorf("a terminal got %q", shown)
	}
}

// A hook gets the events on its standard input, and nothing in its arguments or environment.
func TestInjectionIntoAHook(t *testing.T) {
	w := newHostileWorld(t)
	watch := []string{"watch", "--trust", "strict.yaml", "--state", "state", "example.com",
		"--hook", testenv.Program(t, "sh"), "--hook-arg", "-c", "--hook-arg", `cat >>events; { env; echo "$@"; } >>given`}
	for _, h := range []http.Handler{nil, raw("HTTP/1.1 " + clitest.HostileBytes + "\r\n\r\n")} {
		w.Map.Intercept(h)
		cli.Run(t.Context(), newRoot(newOutput(io.Discard, io.Discard, nil)), watch)
	}
	events, _ := os.ReadFile("events")
	clitest.Plain(t, string(events))
	clitest.Plain(t, decoded(t, bytes.NewReader(events)), clitest.ShownCA, clitest.ShownName, `<b>\x1b[2J\u009b2J\u202e`)
	if given, _ := os.ReadFile("given"); !bytes.Contains(given, []byte("PATH=")) || bytes.Contains(given, []byte("[2J")) {
		t.Error("the hook's environment is missing, or holds an event")
	}
}
