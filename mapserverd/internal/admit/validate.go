package admit

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
)

// A choice is a route with the time from now on in which it is in date. For one that
// has lapsed, that is from the search's since on.
type choice struct {
	route
	intermediates []*x509.Certificate
	from, until   time.Time
	lapsed        bool
}

// choose returns the best valid path to each CA: the one that is in date
// soonest, then for longest, then the shortest. Those that have lapsed come last.
func (s *search) choose(leaf *certs.Leaf, routes []route) []Path {
	choices := make([]choice, len(routes))
	for i, r := range routes {
		c := choice{route: r, intermediates: make([]*x509.Certificate, len(r.via))}
		for j, intermediate := range r.via {
			c.intermediates[j] = intermediate.cert
		}
		c.from, c.until = leaf.Window(c.intermediates)
		at := s.at
		if c.lapsed = c.until.Before(at); c.lapsed {
			at = s.since
		}
		if c.from.Before(at) {
			c.from = at
		}
		choices[i] = c
	}
	slices.SortStableFunc(choices, func(a, b choice) int {
		switch {
		case a.lapsed && !b.lapsed:
			return 1
		case b.lapsed && !a.lapsed:
			return -1
		}
		if order := a.from.Compare(b.from); order != 0 {
			return order
		}
		return b.until.Compare(a.until)
	})
	var paths []Path
	for _, c := range choices {
		if !slices.ContainsFunc(paths, func(p Path) bool { return p.CA == c.anchor.key }) && s.valid(leaf, c) {
			paths = append(paths, Path{c.anchor.key, c.anchor.cert.RawSubjectPublicKeyInfo, c.intermediates})
		}
	}
	slices.SortFunc(paths, func(a, b Path) int { return bytes.Compare(a.CA[:], b.CA[:]) })
	return paths
}

// valid expects that every signature on the route holds, the leaf's included.
func (s *search) valid(leaf *certs.Leaf, c choice) bool {
	if c.from.After(c.until) {
		s.fail(skipf(Expired, "its chain is valid only until %s", c.until.Format(time.RFC3339)))
		return false
	}
	if isRoutine(leaf, c.route) {
		return true
	}
	if !s.spend(&s.leafChecks, len(c.via)+1) {
		return false
	}
	err := leaf.Verify(c.intermediates, c.anchor.cert.RawSubjectPublicKeyInfo, c.from)
	var invalid x509.CertificateInvalidError
	if errors.As(err, &invalid) && invalid.Reason == x509.IncompatibleUsage {
		s.fail(&Skip{NotForServers, err})
	} else if err != nil {
		s.fail(&Skip{InvalidChain, err})
	}
	return err == nil
}

// isRoutine reports whether a route has nothing but signatures and dates for
// Go's verifier to check. False is no refusal: the verifier then decides.
func isRoutine(leaf *certs.Leaf, r route) bool {
	if leaf.Signer != nil || len(leaf.Unhandled()) > 0 || constrains(leaf.Certificate) {
		return false
	}
	for below, c := range r.via {
		if !c.routine || c.cert.MaxPathLen >= 0 && below > c.cert.MaxPathLen {
			return false
		}
		// Go has rules of its own for a subject that comes twice.
		if bytes.Equal(c.cert.RawSubject, leaf.RawSubject) || bytes.Equal(c.cert.RawSubject, c.cert.RawIssuer) {
			return false
		}
	}
	return !bytes.Equal(r.anchor.cert.RawSubject, leaf.RawSubject)
}

// isRoutineIssuer reports whether c, as an intermediate, lets every server's
// certificate pass, path length aside.
func isRoutineIssuer(c *x509.Certificate) bool {
	return c.BasicConstraintsValid && c.IsCA &&
		(c.KeyUsage == 0 || c.KeyUsage&x509.KeyUsageCertSign != 0) &&
		len(c.UnhandledCriticalExtensions) == 0 && servesTLS(c) && !constrains(c)
}

func servesTLS(c *x509.Certificate) bool {
	return len(c.ExtKeyUsage)+len(c.UnknownExtKeyUsage) == 0 ||
		slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageServerAuth) || slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageAny)
}

var (
	oidNameConstraints   = asn1.ObjectIdentifier{2, 5, 29, 30}
	oidPolicyMappings    = asn1.ObjectIdentifier{2, 5, 29, 33}
	oidPolicyConstraints = asn1.ObjectIdentifier{2, 5, 29, 36}
)

// constrains reports whether c has an extension whose effect depends on the
// other certificates of a path.
func constrains(c *x509.Certificate) bool {
	for _, e := range c.Extensions {
		if e.Id.Equal(oidNameConstraints) || e.Id.Equal(oidPolicyMappings) || e.Id.Equal(oidPolicyConstraints) {
			return true
		}
	}
	return false
}
