package integration

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"golang.org/x/crypto/acme"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
)

// startPebble runs Let's Encrypt's test CA, and returns a client with an account there.
func startPebble(t *testing.T) (client *acme.Client, root *x509.Certificate) {
	t.Setenv("PEBBLE_VA_ALWAYS_VALID", "1") // so it looks nothing up, and connects to nothing
	t.Setenv("PEBBLE_VA_NOSLEEP", "1")
	t.Setenv("PEBBLE_WFE_NONCEREJECT", "0")
	logger, store := log.New(io.Discard, "", 0), db.NewMemoryStore()
	authority := ca.New(logger, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {}})
	front := wfe.New(logger, store, va.New(logger, 0, 0, false, freeAddr(t), store), authority, []string{"ca.test"}, false, false, 0, 0)
	server := httptest.NewTLSServer(front.Handler())
	t.Cleanup(server.Close)
	client = &acme.Client{Key: testca.NewKey(testca.P256), HTTPClient: server.Client(), DirectoryURL: server.URL + wfe.DirectoryPath}
	_, err := client.Register(t.Context(), &acme.Account{}, acme.AcceptTOS)
	check(t, err)
	return client, authority.GetRootCert(0).Cert
}

// obtain orders a certificate with a new key, and leaves it in a folder as certbot does.
func obtain(t *testing.T, client *acme.Client, name, lineage string) *conformance.Certificate {
	ctx := t.Context()
	order, err := client.AuthorizeOrder(ctx, acme.DomainIDs(name))
	check(t, err)
	await := func(status string) (latest *acme.Order) {
		eventually(t, "the order is "+status, func() (err error) {
			if latest, err = client.GetOrder(ctx, order.URI); err == nil && latest.Status != status {
				err = errors.New("it is " + latest.Status)
			}
			return err
		})
		return latest
	}
	authorization, err := client.GetAuthorization(ctx, order.AuthzURLs[0])
	check(t, err)
	if authorization.Status == acme.StatusPending {
		_, err = client.Accept(ctx, authorization.Challenges[0])
		check(t, err)
	}
	await(acme.StatusReady)
	c := &conformance.Certificate{Key: testca.NewKey(testca.P256)}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: []string{name}}, c.Key)
	check(t, err)
	// The client goes on to poll a Location that Pebble does not send, so poll the order here.
	if _, _, err := client.CreateOrderCert(ctx, order.FinalizeURL, request, true); err != nil {
		t.Log("finalizing:", err)
	}
	chain, err := client.FetchCert(ctx, await(acme.StatusValid).CertURL, true)
	check(t, err)
	c.Chain, err = x509.ParseCertificates(slices.Concat(chain...))
	check(t, err)
	check(t, os.MkdirAll(lineage, 0o700))
	check(t, os.WriteFile(filepath.Join(lineage, "fullchain.pem"), c.PEM(), 0o600))
	check(t, os.WriteFile(filepath.Join(lineage, "privkey.pem"), c.KeyPEM(), 0o600))
	return c
}

// documentedHook saves the script that the manual gives for certbot.
func documentedHook(t *testing.T) (path string) {
	page, err := os.ReadFile(filepath.Join(testenv.Checkout(), "docs", "owning-a-domain.md"))
	check(t, err)
	script := regexp.MustCompile("(?s)```sh\n(#!/bin/sh\n.*?)```").FindSubmatch(page)
	if script == nil {
		t.Fatal("the page has no script")
	}
	return writeFile(t, "hook", script[1])
}

func TestACMEOwnerStopsRogueSite(t *testing.T) {
	const name = "api.example.com"
	dir := t.TempDir()
	fpki, lineage, hook := filepath.Join(dir, "fpki"), filepath.Join(dir, "live", name), documentedHook(t)
	run := func(want int, program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = testenv.Checkout()
		cmd.Env = append(os.Environ(), "PATH="+dir+string(os.PathListSeparator)+os.Getenv("PATH"), "FPKI_DIR="+dir, "RENEWED_LINEAGE="+lineage)
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != want {
			t.Fatalf("%s %v: %v, want exit code %d\n%s", program, args, err, want, output)
		}
		return string(output)
	}
	run(0, testenv.Program(t, "go"), "build", "-o", fpki, "./cmd/fpki")

	client, root := startPebble(t)
	w := conformance.NewEmptyWorld()
	t.Cleanup(w.Close)
	other := w.NewCA("Other CA")
	server := openMap(t, mapserverd.Config{Roots: []*x509.Certificate{root, other.Certificate}})
	web := httptest.NewServer(server.Handler())
	t.Cleanup(web.Close)
	rogue := other.Issue(conformance.Spec{Names: []string{name}})
	rootPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Raw})
	for file, content := range map[string][]byte{
		"pebble.pem": rootPEM, "roots.pem": slices.Concat(rootPEM, other.PEM()), "rogue.pem": rogue.PEM(),
		name + ".yaml": []byte("issuers: [pebble]\n"),
		"trust.yaml": fmt.Appendf(nil, `version: 1
cas: {pebble: {files: [pebble.pem]}}
maps: {main: {keys: [%q], url: %q}}
rules: [{names: [example.com], highly_trusted: [pebble], owner_policies: true, fail: hard, timeout: 1m}]
`, server.VerifierKey(), web.URL),
	} {
		check(t, os.WriteFile(filepath.Join(dir, file), content, 0o600))
	}
	flags := []string{"--trust", filepath.Join(dir, "trust.yaml"), "--roots", filepath.Join(dir, "roots.pem")}
	visit := func(want int, c *conformance.Certificate) {
		t.Helper()
		site := w.NewSite(c)
		output := run(want, fpki, append([]string{"get", "--json", "--connect-to", site.Addr, "https://" + name}, flags...)...)
		if refused := want == 1; refused != (site.Requests() == 0) || refused != strings.Contains(output, `"reason": "issuer"`) {
			t.Fatalf("the site has had %d requests:\n%s", site.Requests(), output)
		}
	}

	first := obtain(t, client, name, lineage)
	visit(0, rogue)
	run(0, "sh", hook)
	visit(1, rogue)
	visit(0, first)

	// A renewal goes through with the rogue certificate in the map, and its policy stands alone.
	run(0, fpki, append([]string{"submit", filepath.Join(dir, "rogue.pem")}, flags...)...)
	renewed := obtain(t, client, name, lineage)
	run(0, "sh", hook)
	run(0, "sh", hook)
	run(0, fpki, append([]string{"revoke", "--key", writeFile(t, "key.pem", first.KeyPEM()), writeFile(t, "chain.pem", first.PEM())}, flags...)...)
	visit(1, rogue)
	visit(0, renewed)
}
