package fpkitls

import (
	"crypto/x509"
	"fmt"
	"strconv"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/policy"
)

// An Outcome is the gist of a Verdict. Its value is its name in lower case.
type Outcome string

// The outcomes.
const (
	Verified  Outcome = verdict.Verified  // a quorum of maps knows nothing against it
	Unchecked Outcome = verdict.Unchecked // there is no quorum, and nothing is known against it
	Exempt    Outcome = verdict.Exempt    // no rule applies, or the rule lets it skip the check
	Refused   Outcome = verdict.Refused
)

// A Reason is why a connection is refused. Its value is the word that logs and
// JSON have, such as "issuer" or "plain_http". Later releases may add reasons.
type Reason string

// The reasons.
const (
	ReasonChain       Reason = verdict.Chain       // ordinary validation failed, or was turned off
	ReasonDistrusted  Reason = verdict.Distrusted  // each chain holds a distrusted key
	ReasonRevoked     Reason = verdict.Revoked     // by its own key, by a CA, or by a CRL
	ReasonIssuer      Reason = verdict.Issuer      // a policy does not allow its CA
	ReasonSubdomain   Reason = verdict.Subdomain   // a policy does not allow the name
	ReasonWildcard    Reason = verdict.Wildcard    // a policy forbids wildcards
	ReasonLifetime    Reason = verdict.Lifetime    // a policy asks for a shorter one
	ReasonDowngrade   Reason = verdict.Downgrade   // a highly trusted CA certifies the name, and not this key
	ReasonPlainHTTP   Reason = verdict.PlainHTTP   // the name has a certificate, and the request is in the clear
	ReasonUnavailable Reason = verdict.Unavailable // the rule fails hard, and there is no quorum
)

// A Verdict is the judgement on one connection. What it points to is shared, and
// must not be changed.
type Verdict struct {
	Name    string // in its plain spelling; "" for a handshake with an IP address
	Outcome Outcome
	Reason  Reason // "" unless the outcome is Refused
	Detail  string // why it is not Verified, as a clause that is safe to print

	Rule string // the rule's name that matched, or ""
	// ReportOnly is set if the connection goes on although it is Refused.
	ReportOnly bool

	Certificate *x509.Certificate // the one presented; nil for plain HTTP
	ID          policy.ID         // its ID; zero if no rule applies or the reason is ReasonChain
	Root        string            // the name of the CA at the top of its chain
	Resumed     bool              // it was presented in an earlier handshake
	Authority   *Authority        // the certificate that forbids the connection, if one does

	Maps     []string // the maps whose answers were weighed
	Warnings []string // such as a policy that could not be parsed
}

// An Authority is a certificate that the maps or the memory hold for a name.
type Authority struct {
	ID          policy.ID
	Certificate *x509.Certificate // it may be a precertificate
	CA          string            // the name of the CA that it chains to
	CAKey       policy.KeyHash
}

// String gives the verdict in one sentence.
func (v Verdict) String() string {
	what := "plain HTTP"
	switch {
	case v.Certificate != nil:
		issuer := certs.Label(v.Certificate.Issuer)
		what = fmt.Sprintf("certificate from %q", issuer)
		if v.Root != "" && v.Root != issuer {
			what += fmt.Sprintf(" under %q", v.Root)
		}
	case v.Reason == ReasonChain:
		what = "connection"
	}
	s := what + " " + string(v.Outcome)
	if v.ReportOnly {
		s += " (report only)"
	}
	if v.Detail != "" {
		s += ": " + v.Detail
	}
	if v.Name == "" {
		return s
	}
	name := strconv.Quote(v.Name) // one that has no plain spelling may hold anything
	return name[1:len(name)-1] + ": " + s
}

// A RefusalError is the error for a connection that is refused. errors.As finds
// it through url.Error.
type RefusalError struct {
	Verdict
	Err error // for ReasonChain, what ordinary validation said
}

// Error gives the verdict in one sentence, after "fpki: ".
func (e *RefusalError) Error() string { return "fpki: " + e.String() }

// Unwrap returns e.Err.
func (e *RefusalError) Unwrap() error { return e.Err }

// err returns the error that stops the connection, if the verdict does.
func (v *Verdict) err() error {
	if v.Outcome != Refused || v.ReportOnly {
		return nil
	}
	return &RefusalError{Verdict: *v}
}
