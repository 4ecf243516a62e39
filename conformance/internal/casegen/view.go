package casegen

import (
	"bytes"
	"crypto/x509/pkix"
	"slices"
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A view is what a map holds and how it behaves, until a case changes it.
type view struct {
	key      mapKey
	supports []*cert
	filings  []*filing

	down   bool
	split  bool               // each item has a page of its own, under an index
	buried int                // further levels of index above each list
	attach bool               // lists of revocations travel with the answer
	hides  func([]byte) bool  // the pages that it does not serve
	edit   func(*revision)    // before the head is signed
	spoil  func(*cases.Reply) // after that
}

// A filing is a certificate in a group. It starts as an honest map would make it.
type filing struct {
	*cert
	row         *cert
	patterns    []string
	member      wire.Member
	status      wire.Status
	hasPolicy   bool
	revocations [][]byte
}

// file adds a certificate under its root.
func (v *view) file(c *cert) *filing {
	f := &filing{cert: c, patterns: c.DNSNames, member: wire.Member{Certificate: c.Raw}}
	f.hasPolicy = slices.ContainsFunc(c.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(policy.OID()) })
	root := c
	for root.issuer != nil {
		root = root.issuer
	}
	v.filings = append(v.filings, f)
	return f.under(root)
}

// under files it under a CA on its chain instead.
func (f *filing) under(ca *cert) *filing {
	var chain [][]byte
	for c := f.issuer; c != ca; c = c.issuer {
		chain = append(chain, c.Raw)
	}
	f.row, f.member.Anchor, f.member.Chains = ca, ca.RawSubjectPublicKeyInfo, [][][]byte{chain}
	return f
}

// with adds statements, and moves the member as they demand.
func (f *filing) with(statements ...statement) *filing {
	for _, s := range statements {
		if f.hasPolicy = s.context == ownerPolicy; s.context == revocation {
			f.status = wire.Revoked
		}
	}
	return f.beside(statements...)
}

// beside adds statements and leaves the member where it is, so that a client meets both.
func (f *filing) beside(statements ...statement) *filing {
	for _, s := range statements {
		if f.member.Statements = append(f.member.Statements, s.encode()); s.context != ownerPolicy {
			f.revocations = append(f.revocations, s.encode())
		}
	}
	return f
}

// listed has the map vouch for a CRL entry.
func (f *filing) listed() *filing {
	f.member.Listed, f.status = true, wire.Listed
	return f
}

type item struct {
	key, encoded []byte
	expiry       time.Time
}

// pages is the blobs of one reply.
type pages map[string][]byte

func (p pages) put(blob []byte) wire.Hash {
	p[wire.Sum(blob).String()] = blob
	return wire.Sum(blob)
}

func lastExpiry(items []item) time.Time {
	return slices.MaxFunc(items, func(a, b item) int { return a.expiry.Compare(b.expiry) }).expiry
}

func (v *view) list(p pages, tag uint8, items []item) wire.List {
	if len(items) == 0 {
		return wire.List{}
	}
	slices.SortFunc(items, func(a, b item) int { return bytes.Compare(a.key, b.key) })
	top := v.page(p, tag, items)
	for range v.buried {
		top = p.put((&wire.Index{Children: []wire.Child{{LastExpiry: lastExpiry(items), Page: top}, {First: 255}}}).Marshal())
	}
	return wire.List{Count: uint64(len(items)), Page: top}
}

func (v *view) page(p pages, tag uint8, items []item) wire.Hash {
	if !v.split || len(items) == 1 {
		var all []byte
		for _, it := range items {
			all = append(all, it.encoded...)
		}
		return p.put(field(tag, all))
	}
	at := 0
	for items[0].key[at] == items[len(items)-1].key[at] {
		at++
	}
	index := wire.Index{Prefix: items[0].key[:at]}
	for len(items) > 0 {
		n := 1
		for n < len(items) && items[n].key[at] == items[0].key[at] {
			n++
		}
		index.Children = append(index.Children, wire.Child{First: items[0].key[at], LastExpiry: lastExpiry(items[:n]), Page: v.page(p, tag, items[:n])})
		items = items[n:]
	}
	return p.put(index.Marshal())
}

func (v *view) row(p pages, pattern string, ca policy.KeyHash) wire.Row {
	var policies, others, revocations []item
	for _, f := range v.filings {
		if keyHash(f.row.key) != ca || !slices.Contains(f.patterns, pattern) {
			continue
		}
		if it := (item{wire.MemberKey(f.status, keyHash(f.key), f.id), f.member.Append(nil), f.NotAfter}); f.hasPolicy {
			policies = append(policies, it)
		} else {
			others = append(others, it)
		}
		if r := (wire.Revocation{ID: f.id, Listed: f.member.Listed, Statements: f.revocations}); r.Listed || r.Statements != nil {
			revocations = append(revocations, item{f.id[:], r.Append(nil), f.NotAfter})
		}
	}
	return wire.Row{CA: ca, LastExpiry: lastExpiry(slices.Concat(policies, others)),
		Policies: v.list(p, 0, policies), Certificates: v.list(p, 0, others), Revocations: v.list(p, 1, revocations)}
}

// reply returns what the map says about a name, under a head of the given time.
func (v *view) reply(name string, at time.Time) cases.Reply {
	r, p := newRevision(v.key, at), pages{}
	for _, ca := range v.supports {
		r.charter.CAs = append(r.charter.CAs, wire.PrefixOf(keyHash(ca.key)))
	}
	var attached [][]byte
	for _, f := range v.filings {
		for _, pattern := range f.patterns {
			base, wildcard := names.CutWildcard(pattern)
			rows, ca := &r.entry(base).Exact, keyHash(f.row.key)
			if wildcard {
				rows = &r.entry(base).Wildcard
			}
			if i, found := slices.BinarySearchFunc(*rows, ca, func(r wire.Row, ca policy.KeyHash) int { return bytes.Compare(r.CA[:], ca[:]) }); !found {
				row := v.row(p, pattern, ca)
				if *rows = slices.Insert(*rows, i, row); v.attach && row.Revocations.Count > 0 {
					attached = append(attached, p[row.Revocations.Page.String()])
				}
			}
		}
	}
	if v.edit != nil {
		v.edit(r)
	}
	for h, page := range p {
		if v.hides != nil && v.hides(page) {
			delete(p, h)
		}
	}
	p.put(r.charterBlob())
	a := r.prove(name)
	a.Pages = attached
	reply := cases.Reply{Answer: a.Append(nil), Charter: r.charterBlob(), Blobs: p}
	if v.spoil != nil {
		v.spoil(&reply)
	}
	return reply
}

func everyPage([]byte) bool { return true }

func holding(c *cert) func([]byte) bool {
	return func(page []byte) bool { return bytes.Contains(page, c.Raw) || bytes.Contains(page, c.id[:]) }
}

func flagging(suffix string) func(*revision) {
	return func(r *revision) { r.entry(suffix).Suffix = true }
}
