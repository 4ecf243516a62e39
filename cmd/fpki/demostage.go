package main

import (
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

// demoPackage takes the keys of two CAs, and the map's key, zone and URL.
const demoPackage = `version: 1
cas:
  careful: {keys: ["%s"]}
  agency: {keys: ["%s"]}
maps:
  main:
    keys: ["%s"]
    dns: %s
    url: %s
rules:
  - names: [shop.example.com]
    highly_trusted: [careful]
    no_downgrade: true
    fail: hard
    timeout: 10s
  - names: [example.org]
    highly_trusted: [agency]
    fail: hard
    timeout: 10s
`

// A stage is the demo's world, with the trust package of its wrapped clients.
type stage struct {
	world     *conformance.World
	trustYAML []byte
	pkg       *trustpkg.Package
	scenes    []scene
}

// A scene is one attack.
type scene struct {
	title, story, name string
	honest, rogue      *conformance.Site
	reason             fpkitls.Reason // for which the rogue site should be refused
}

func newStage() (s *stage, err error) {
	s = new(stage)
	defer func() {
		if cause := recover(); cause != nil { // how the world says that it has no folder or port
			err = fmt.Errorf("cannot set up the demo: %v", cause)
		}
		if err != nil && s.world != nil {
			s.world.Close()
		}
	}()
	w := conformance.NewEmptyWorld()
	s.world = w
	careful, standard := w.NewCA("Careful CA"), w.NewCA("Standard CA")
	agency, foreign := w.NewCA("Agency CA"), w.NewCA("Foreign CA")
	w.Map = w.NewMap(conformance.MapSpec{})

	const shop, portal = "shop.example.com", "portal.example.org"
	s.scenes = []scene{{
		title: "A hijacked route", name: shop, reason: fpkitls.ReasonDowngrade,
		story: `The client highly trusts "Careful CA", which validates a domain from several vantage points and has certified ` +
			shop + `. An attacker hijacks the route from "Standard CA", which looks from one, and gets a certificate there.`,
		honest: s.site("honest", careful, conformance.Spec{Names: []string{shop}}),
		rogue:  s.site("rogue", standard, conformance.Spec{Names: []string{shop}}),
	}, {
		title: "A foreign CA", name: portal, reason: fpkitls.ReasonIssuer,
		story: `An agency's certificate for ` + portal + ` carries a policy: only "Agency CA", which the client highly trusts, ` +
			`may issue for it. "Foreign CA" is in the client's root store too, and issues one all the same.`,
		honest: s.site("honest", agency, conformance.Spec{Names: []string{portal}, Policy: conformance.OnlyIssuers(agency)}),
		rogue:  s.site("rogue", foreign, conformance.Spec{Names: []string{portal}}),
	}}

	s.trustYAML = fmt.Appendf(nil, demoPackage, careful.KeyHash(), agency.KeyHash(), w.Map.Server.VerifierKey(), w.Map.Zone, w.Map.URL)
	s.pkg, err = trustpkg.Parse("trust.yaml", s.trustYAML)
	return s, err
}

// site starts a site whose certificate the map holds. A rogue one gets there as
// any other does, since CAs log what they issue.
func (s *stage) site(kind string, ca *conformance.CA, spec conformance.Spec) *conformance.Site {
	cert := ca.Issue(spec)
	s.world.Map.Add(cert)
	site := s.world.NewSite(cert)
	site.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "Hello from the "+kind+" "+spec.Names[0]+"\n")
	}))
	return site
}

// wrappedClient returns one that has made no connection and has no memory.
func (s *stage) wrappedClient() *http.Client {
	client := s.world.Wrap(s.world.NewVerifier(s.pkg))
	client.Timeout = time.Minute
	return client
}
