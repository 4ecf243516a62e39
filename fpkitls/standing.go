package fpkitls

import (
	"bytes"
	"context"
	"crypto/x509"
	"sync/atomic"
	"time"
	"unique"

	"github.com/fpki-go/fpki/internal/clientcache"
)

// maxVerdicts is how many sets of chains keep their verdict for one name.
const maxVerdicts = 8

// judged is a verdict that can be given again without weighing anything.
type judged struct {
	site    *site
	trust   *trust
	leaf    []byte                    // nil for plain HTTP
	above   [][]unique.Handle[string] // the rest of each chain, shared among all names
	roots   *x509.CertPool            // for plain HTTP
	verdict Verdict

	from, until time.Time
	gaveUp      time.Duration
	memory      clientcache.Watch
	// ended is set by a new answer. It is also set when the verdict or its site is
	// dropped: a Pass may still hold it, and no answer would find it.
	ended atomic.Bool
}

// subjectOf is trust.subject, at less cost for a name in use that is spelled plainly.
func (v *Verifier) subjectOf(host string) subject {
	t := v.trust.Load()
	if site := v.sites.find(host); site != nil {
		if s := site.subject.Load(); s != nil && s.trust == t {
			return *s
		}
	}
	return t.subject(host)
}

// standing returns the last verdict on these chains, whether or not it stands.
func (v *Verifier) standing(s subject, chains [][]*x509.Certificate, roots *x509.CertPool) *judged {
	site := s.site
	if site == nil {
		site = v.sites.find(s.name)
	}
	if site != nil {
		for _, j := range site.all() {
			if j.isFor(chains, roots) {
				return j
			}
		}
	}
	return nil
}

func (j *judged) isFor(chains [][]*x509.Certificate, roots *x509.CertPool) bool {
	if roots != j.roots || len(chains) != len(j.above) {
		return false
	}
	for i, chain := range chains {
		if len(chain) != 1+len(j.above[i]) || !bytes.Equal(chain[0].Raw, j.leaf) {
			return false
		}
		for k, ca := range j.above[i] {
			if ca.Value() != string(chain[1+k].Raw) {
				return false
			}
		}
	}
	return true
}

// stands reports whether the verdict can be given again, and notes that use.
func (j *judged) stands(ctx context.Context, v *Verifier, s subject) bool {
	now := v.now()
	if !now.Before(j.until) || now.Before(j.from) || j.trust != s.trust || j.ended.Load() || j.memory.Changed() || v.closed.Load() {
		return false
	}
	if j.gaveUp > 0 && patience(ctx, s.rule) > j.gaveUp { // one caller's haste must not weaken another's check
		return false
	}
	j.site.touch()
	if due := j.site.refresh.Load(); due != nil && !now.Before(*due) {
		v.fetchAhead(s, j.site)
	}
	return true
}

// keep makes a hearing the standing verdict on some chains.
func (v *Verifier) keep(s subject, chains [][]*x509.Certificate, roots *x509.CertPool, h *hearing) *judged {
	j := &judged{trust: s.trust, roots: roots, gaveUp: h.gaveUp, verdict: s.verdict(&h.Result), from: v.now(), until: h.until, memory: h.memory}
	j.verdict.Root, j.verdict.Maps = rootName(chains), h.maps
	if v.closed.Load() {
		return j
	}
	for _, chain := range chains {
		var above []unique.Handle[string]
		for _, ca := range chain[1:] {
			above = append(above, unique.Make(string(ca.Raw)))
		}
		j.above = append(j.above, above)
	}
	if len(chains) > 0 {
		j.leaf = bytes.Clone(chains[0][0].Raw) // not the whole handshake that it points into
	}
	j.site = v.sites.get(s.name)
	j.site.wanted.Store(true)
	j.site.subject.Store(&subject{trust: s.trust, name: s.name, rule: s.rule, site: j.site})
	v.planRefresh(s, j.site, h.refresh)

	j.site.mu.Lock()
	defer j.site.mu.Unlock()
	list := []*judged{j}
	for _, other := range j.site.all() {
		if !other.isFor(chains, roots) && len(list) < maxVerdicts {
			list = append(list, other)
		} else {
			other.ended.Store(true)
		}
	}
	// An answer that came during the hearing found no verdict to end.
	if j.site.removed || h.set != nil && v.resolver.Overtaken(s.name, s.rule, h.set, j.from) {
		j.ended.Store(true)
	}
	j.site.verdicts.Store(&list)
	return j
}
