package fpkitls

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/trustpkg"
)

// CheckConnection gives the verdict on a handshake, and a [*RefusalError] if that
// stops the connection.
//
// It waits for the maps no longer than the rule's timeout, nor longer than half
// the time that ctx has left, so that soft fail leaves time to go on. If ctx ends
// during the wait, it returns ctx's error and no verdict.
func (v *Verifier) CheckConnection(ctx context.Context, cs tls.ConnectionState) (Verdict, error) {
	s := v.subjectOf(cs.ServerName)
	s.staple = v.newStaple(s, cs.PeerCertificates)
	verdict, _, _, err := v.connection(ctx, s, &cs)
	if err != nil {
		return Verdict{}, err
	}
	return v.report(verdict)
}

// connection gives the verdict on one connection, and the record of it if one is kept.
func (v *Verifier) connection(ctx context.Context, s subject, cs *tls.ConnectionState) (verdict Verdict, kept *judged, changed bool, err error) {
	verdict, kept, changed, err = v.judgeChains(ctx, s, cs.VerifiedChains)
	verdict.Resumed = cs.DidResume
	if len(cs.PeerCertificates) > 0 {
		verdict.Certificate = cs.PeerCertificates[0]
	} else if len(cs.VerifiedChains) > 0 && len(cs.VerifiedChains[0]) > 0 {
		verdict.Certificate = cs.VerifiedChains[0][0]
	}
	return verdict, kept, changed, err
}

// CheckChain is CheckConnection without a connection: it validates the leaf at
// the start of chain for a name, as crypto/tls would, and then gives the verdict.
func (v *Verifier) CheckChain(ctx context.Context, name string, chain []*x509.Certificate) (Verdict, error) {
	if len(chain) == 0 || name == "" {
		return Verdict{}, errors.New("fpki: a check takes a name and at least one certificate")
	}
	s := v.trust.Load().subject(name)
	verified, err := v.validate(s, chain)
	if err != nil {
		refusal := v.refuseChain(s, chain, err, err)
		return refusal.Verdict, refusal
	}
	return v.CheckConnection(ctx, tls.ConnectionState{ServerName: s.name, PeerCertificates: chain, VerifiedChains: verified})
}

func (v *Verifier) validate(s subject, chain []*x509.Certificate) ([][]*x509.Certificate, error) {
	opts := x509.VerifyOptions{DNSName: s.name, Roots: v.roots, CurrentTime: v.now(), Intermediates: x509.NewCertPool()}
	for _, c := range chain[1:] {
		opts.Intermediates.AddCert(c)
	}
	return chain[0].Verify(opts)
}

// Explain turns a handshake's failure in ordinary validation, which comes before
// any hook, into a [*RefusalError] that wraps it. Other errors pass unchanged.
func (v *Verifier) Explain(name string, err error) error {
	failure, ok := errors.AsType[*tls.CertificateVerificationError](err)
	if _, explained := errors.AsType[*RefusalError](err); !ok || explained {
		return err
	}
	return v.refuseChain(v.trust.Load().subject(name), failure.UnverifiedCertificates, failure.Err, err)
}

func (v *Verifier) refuseChain(s subject, chain []*x509.Certificate, cause, err error) *RefusalError {
	refused := s.verdict(&verdict.Result{Outcome: verdict.Refused, Reason: verdict.Chain, Detail: printable.Escape(cause.Error())})
	if len(chain) > 0 {
		refused.Certificate = chain[0]
	}
	v.emit(refused)
	return &RefusalError{Verdict: refused, Err: err}
}

// CheckPlain gives the verdict on a request to a name in the clear. If upgrade is
// set, the request must go over TLS instead, and there is no verdict until that
// handshake. Roots are the CAs that the handshake would trust; nil stands for the
// Verifier's. It waits as CheckConnection does. A port after the name is ignored.
func (v *Verifier) CheckPlain(ctx context.Context, name string, roots *x509.CertPool) (_ Verdict, upgrade bool, err error) {
	s := v.trust.Load().subject(withoutPort(name))
	plain, err := v.judgePlain(ctx, s, cmp.Or(roots, v.roots))
	switch {
	case err != nil:
		return Verdict{}, false, err
	case plain.Reason == ReasonPlainHTTP && !plain.ReportOnly && s.rule.PlainHTTP == trustpkg.Upgrade:
		return Verdict{}, true, nil
	}
	plain, err = v.report(plain)
	return plain, false, err
}

// Certifiers lists the CAs that have certified a certificate's key for a name,
// each with one valid and unrevoked certificate that shows it. If the maps' part
// could not all be read, it returns what it has found and an error.
func (v *Verifier) Certifiers(ctx context.Context, name string, cert *x509.Certificate) ([]Authority, error) {
	if cert == nil {
		return nil, errors.New("fpki: the certificate is nil")
	}
	s := v.trust.Load().subject(name)
	if s.rule == nil || s.bad != nil {
		return nil, fmt.Errorf("fpki: no rule applies to %q, so there is no map to ask", name)
	}
	var found []Authority
	h, err := v.hear(ctx, s, s.rule.Refresh, nil, func(in *verdict.Input) verdict.Result {
		chains, result := verdict.Certifiers(in, keyOf(cert))
		found = nil
		for _, c := range chains {
			found = append(found, *authorityOf(c))
		}
		return result
	})
	if err == nil && h.Outcome != verdict.Verified {
		err = fmt.Errorf("fpki: %s: the list of CAs may be incomplete: %s", s.name, h.Detail)
	}
	return found, err
}
