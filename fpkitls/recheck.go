package fpkitls

import (
	"context"
	"crypto/tls"
)

// Recheck is CheckConnection for a connection that is open, before it takes a
// further request. It passes on an event only if the verdict has changed. A
// refusal's verdict is in the error. httptransport does this by itself.
func (v *Verifier) Recheck(ctx context.Context, cs tls.ConnectionState) (*Pass, error) {
	s := v.subjectOf(cs.ServerName)
	verdict, kept, changed, err := v.connection(ctx, s, &cs)
	if err != nil {
		return nil, err
	}
	if changed {
		v.emit(verdict)
	}
	if err := verdict.err(); err != nil {
		return nil, err
	}
	return &Pass{v, kept, s, verdict}, nil
}

// A Pass is a verdict that lets an open connection go on, for a transport to keep
// beside that connection. It is safe for concurrent use.
type Pass struct {
	verifier *Verifier
	judged   *judged // nil if the name has no rule
	subject  subject

	Verdict Verdict // not to be changed
}

// Stands reports whether the verdict still holds, without looking for the name or
// comparing the chains. It never waits, and counts as a use of the name. If it
// reports false, call [Verifier.Recheck] again.
func (p *Pass) Stands(ctx context.Context) bool {
	if p.subject.trust != p.verifier.trust.Load() {
		return false
	}
	return p.subject.rule == nil || p.judged.stands(ctx, p.verifier, p.subject)
}
