package release

import (
	"context"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
)

// A scene is what the manual's reader is taken to have: a CA, a site with its chain and
// key, a map that holds the chain, and a trust package that names the map.
type scene struct {
	shell
	local    *strings.Replacer // puts the scene's addresses and paths in place of a page's
	database string
}

const zone = "map.example.net"

func newScene(sh shell, p page) *scene {
	s := &scene{shell: sh, database: "postgres://fpki@db1,db2,db3/fpki?sslmode=verify-full"}
	root := testca.NewRoot("Corp Root", testca.Options{})
	cert := root.Issue(testca.Spec{Names: []string{"example.com", "www.example.com", "api.example.com"}})
	s.addFiles(root, cert)
	s.env = append(s.env, newSite(s.t, cert, hello).env(s.path("ca.pem"))...)
	s.env = append(s.env, "TMPDIR="+s.dir, "FPKI_DIR="+s.dir, "RENEWED_LINEAGE="+s.path("policy"), "ORIGIN="+zone)

	folder := "live"
	if p.name == "docs/checking-a-map.md" || p.name == "docs/keys.md" { // the others make a map of that name
		folder = "map"
	}
	url, dns := s.serveMap(folder, root, cert)
	pairs := []string{
		"http://127.0.0.1:8080", url, "127.0.0.1:5353", dns, "tls://dns.example.net", dns,
		" :53", " 127.0.0.1:0", " :8080", " 127.0.0.1:0", " :8090", " 127.0.0.1:0",
		"/var/lib/fpki/", "", "/var/lib/", "", "/var/tmp/", "", "/etc/nginx/", "", "/etc/fpki/", "", "/etc/fpki", ".",
		"/usr/local/bin/", "./", `"nginx -s reload"`, "true", "cd examples", "true",
		// An honest map leaves no evidence. The auditor's own tests verify some.
		"audit/map-main/evidence/two_heads-812.json", "--help",
	}
	s.local = strings.NewReplacer(append(pairs, s.addFor(p)...)...)
	return s
}

func (s *scene) addFiles(root *testca.CA, cert *testca.Cert) {
	renewed := root.Issue(testca.Spec{Names: cert.Leaf.DNSNames})
	for dir, c := range map[string]*testca.Cert{"": cert, "policy/": renewed} {
		s.write(dir+"fullchain.pem", c.PEM())
		s.write(dir+"privkey.pem", testca.KeyPEM(c.Key))
	}
	s.write("ca.pem", root.PEM())
	s.write("corp-root.pem", root.PEM())
	s.write("ca-key.pem", testca.KeyPEM(root.Key))
	s.write("issuer.crl", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: root.CRL(time.Now(), cert)}))
	s.write("policy.yaml", []byte(readPage(s.t, "docs/owning-a-domain.md").blocks("yaml")[0].text))
	s.write("notify", []byte("#!/bin/sh\ncat >/dev/null\n"))
	s.write("my-client", []byte("#!/bin/sh\nexec fpki conformance reference \"$@\"\n"))
	s.run("chmod", "+x", "notify", "my-client")

	log := httptest.NewServer(http.NotFoundHandler())
	s.t.Cleanup(log.Close)
	s.write("log_list.json", fmt.Appendf(nil, `{"operators": [{"name": "Operator", "logs": [{"key": %q, "url": %q}]}]}`,
		base64.StdEncoding.EncodeToString(root.SPKI()), log.URL))
}

func (s *scene) serveMap(folder string, root *testca.CA, cert *testca.Cert) (url, dns string) {
	s.run("bash", "-c", "mapserverd import --dir "+folder+" --roots ca.pem --names example.com fullchain.pem")
	server, err := mapserverd.Open(context.Background(), mapserverd.Config{Dir: s.path(folder)})
	check(s.t, err)
	s.t.Cleanup(func() { check(s.t, server.Close()) })
	listener, err := server.ListenDNS(mapserverd.DNSConfig{Addr: "127.0.0.1:0", Zone: zone})
	check(s.t, err)
	web := httptest.NewServer(server.Handler())
	s.t.Cleanup(web.Close)

	maps := fmt.Sprintf("maps:\n  main: {keys: [%q], url: %q}\n", server.VerifierKeys()[0], web.URL)
	s.write("maps.yaml", []byte(maps))
	s.write("trust.yaml", []byte("version: 1\ncas:\n  corp: {files: [ca.pem]}\n"+maps+
		"rules:\n  - {names: [example.com], highly_trusted: [corp], owner_policies: true, fail: hard, timeout: 30s}\n"))
	return web.URL, listener.Addr()
}

// addFor adds what few pages need, and returns more replacements.
func (s *scene) addFor(p page) (pairs []string) {
	for name, data := range map[string]string{
		"entries": "ct/entries", "mozilla.pem": "roots/mozilla.pem", "IncludedCACertificateReportPEMCSV.csv": "roots/ccadb-included.csv",
	} {
		if strings.Contains(p.text, " "+name) && (name != "entries" || strings.Contains(p.text, " entries/")) {
			check(s.t, os.Symlink(testenv.Data(s.t, data), s.path(name)))
		}
	}
	for _, program := range []string{"openssl", "python3", "witnessctl"} {
		if strings.Contains(p.text, program+" ") {
			testenv.Program(s.t, program)
		}
	}
	check(s.t, os.Symlink(testenv.Checkout()+"/conformance/python/checker.py", s.path("checker.py")))
	pairs = []string{
		"fpki trust init", "rm trust.yaml; fpki trust init", // its reader has none yet
		// By then the site is revoked, which gives a client something to remember.
		"fpki cache --cache DIR  ", "! fpki get --trust trust.yaml --cache DIR https://api.example.com/; fpki cache --cache DIR ",
	}
	if strings.Contains(p.text, s.database) {
		shown, server := s.database, testenv.StartPostgres(s.t)
		s.database = testenv.PostgresURL(server)
		// A move needs a map in a folder, and an empty database.
		server.SQL("CREATE DATABASE empty")
		s.env = append(s.env, "URL="+strings.Replace(s.database, "/postgres?", "/empty?", 1))
		s.run("bash", "-c", "mapserverd import --dir folder --roots ca.pem fullchain.pem")
		pairs = append(pairs, "move --dir map", "move --dir folder")
		// The replica is left to the failover test.
		pairs = append(pairs, shown, s.database, " --require-standby", "",
			`mapserverd serve --dir map --store "$URL" --require-standby --http :8080   # on another`,
			`mkdir other; cp -p map/key other; mapserverd serve --dir other --store "$URL" #`)
	}
	return pairs
}
