package fpkitls_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

// A first package needs no map: its rule names the CAs that may issue.
func ExampleNew() {
	w := conformance.NewEmptyWorld() // stands in for the Internet
	defer w.Close()
	ours, theirs := w.NewCA("Corp Root"), w.NewCA("Other CA")

	pkg := w.Package(trustpkg.Rule{ // or trustpkg.Load("trust.yaml")
		Names:  []string{"example.com"},
		Policy: trustpkg.Policy{Issuers: []string{"Corp Root"}},
		Quorum: new(0),
	})
	v, err := fpkitls.New(pkg, fpkitls.WithRoots(w.Roots()))
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()

	for _, ca := range []*conformance.CA{ours, theirs} {
		c := ca.Issue(conformance.Spec{Names: []string{"example.com"}})
		verdict, err := v.CheckChain(context.Background(), "example.com", c.Chain)
		fmt.Println(verdict.Root, verdict.Outcome, err != nil)
	}
	// Output:
	// Corp Root unchecked false
	// Other CA refused true
}

func ExampleVerifier_Config() {
	w := conformance.NewWorld()
	defer w.Close()
	honest, rogue := w.Protect("api.example.com")
	v := w.NewVerifier(w.Package())

	conf := v.Config(&tls.Config{ServerName: "api.example.com"})
	for _, addr := range []string{honest.Addr, rogue.Addr} {
		conn, err := tls.Dial("tcp", addr, conf)
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
			fmt.Println("refused:", refusal.Reason, "by a policy from", refusal.Authority.CA)
		} else if err == nil {
			fmt.Println("connected")
			conn.Close()
		}
	}
	// Output:
	// connected
	// refused: issuer by a policy from Corp Root
}

// A connection that stays open is checked again before each request.
func ExampleVerifier_Recheck() {
	w := conformance.NewWorld()
	defer w.Close()
	site, _ := w.Protect("api.example.com")
	ctx, v := context.Background(), w.NewVerifier(w.Package())

	dialer := fpkitls.Dialer{Verifier: v, Config: &tls.Config{ServerName: "api.example.com"}}
	conn, err := dialer.DialContext(ctx, "tcp", site.Addr)
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()

	var pass *fpkitls.Pass
	mayRequest := func() bool {
		if pass == nil || !pass.Stands(ctx) {
			pass, err = v.Recheck(ctx, conn.(*tls.Conn).ConnectionState())
		}
		return err == nil
	}
	fmt.Println(mayRequest())
	w.Map.Revoke(site.Certificate())
	w.Advance(time.Hour)
	fmt.Println(mayRequest())
	// Output:
	// true
	// false
}

// A staple lets a client verify while it cannot reach the map.
func ExampleVerifier_StapleChain() {
	w := conformance.NewWorld()
	defer w.Close()
	site, _ := w.Protect("api.example.com")
	ctx, server, client := context.Background(), w.NewVerifier(w.Package()), w.NewVerifier(w.Package())

	stapled, _, err := server.StapleChain(ctx, site.Certificate().Chain, "api.example.com")
	if err != nil {
		log.Fatal(err)
	}
	w.Map.Block()
	verdict, _ := client.CheckChain(ctx, "api.example.com", stapled)
	fmt.Println(verdict.Outcome)
	// Output: verified
}

// Under report_only the connection goes on, and only an event tells of the refusal.
func ExampleWithEvents() {
	w := conformance.NewWorld()
	defer w.Close()
	_, rogue := w.Protect("api.example.com")
	pkg := w.Package(trustpkg.Rule{Names: []string{"example.com"}, HighlyTrusted: []string{"Corp Root"}, ReportOnly: true})

	v := w.NewVerifier(pkg, fpkitls.WithEvents(func(e fpkitls.Event) {
		if verdict, ok := e.(fpkitls.Verdict); ok && verdict.ReportOnly {
			fmt.Println("would refuse", verdict.Name, "for", verdict.Reason)
		}
	}))
	_, err := v.CheckChain(context.Background(), "api.example.com", rogue.Certificate().Chain)
	fmt.Println("error:", err)
	// Output:
	// would refuse api.example.com for issuer
	// error: <nil>
}
