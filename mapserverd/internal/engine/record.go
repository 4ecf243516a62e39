package engine

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/policy"
)

// A record is all that the map knows about one ID. Its items in every list
// follow from it, and each of its fields ends up the same in any order of arrival.
type record struct {
	leaf       *pager.Leaf
	signer     *pager.Blob // the precertificate signing certificate, or nil
	carries    bool        // it has the policy extension, readable or not
	listed     bool        // its issuer's CRL lists it
	names      []string    // the patterns that it is filed under, sorted
	paths      []path      // sorted by CA
	statements []statement // at most one of each kind from each signer

	fresh bool // it is not stored yet
}

// A path holds the chains to one supported CA.
type path struct {
	ca     policy.KeyHash
	anchor *pager.Blob
	chains [][]*pager.Blob // the first wire.MaxChains by compareChains
	cut    bool            // there were more
}

// A statement has been verified under the key that it names.
type statement struct {
	*policy.Statement
	blob *pager.Blob
}

// compareEncodings puts the shorter first, which costs clients least.
func compareEncodings(a, b []byte) int { return cmp.Or(len(a)-len(b), bytes.Compare(a, b)) }

func compareChains(a, b []*pager.Blob) int {
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return slices.CompareFunc(a, b, func(a, b *pager.Blob) int { return compareEncodings(a.Data, b.Data) })
}

// prefers reports whether a certificate with its signer is a better form of the
// ID than the one that r has.
func (r *record) prefers(certificate, signer []byte) bool {
	var own []byte
	if r.signer != nil {
		own = r.signer.Data
	}
	return cmp.Or(len(certificate)+len(signer)-len(r.leaf.Data)-len(own),
		bytes.Compare(certificate, r.leaf.Data), bytes.Compare(signer, own)) < 0
}

func (r *record) addNames(patterns []string) (added bool) {
	for _, pattern := range patterns {
		if i, found := slices.BinarySearch(r.names, pattern); !found {
			r.names, added = slices.Insert(r.names, i, pattern), true
		}
	}
	return added
}

// addChain reports whether the chain is new and was kept, and whether it is the
// first to take the path past its limit.
func (r *record) addChain(ca policy.KeyHash, anchor *pager.Blob, chain []*pager.Blob) (kept, cut bool) {
	i, found := slices.BinarySearchFunc(r.paths, ca, func(p path, ca policy.KeyHash) int { return bytes.Compare(p.ca[:], ca[:]) })
	if !found {
		r.paths = slices.Insert(r.paths, i, path{ca: ca, anchor: anchor})
	}
	p := &r.paths[i]
	at, found := slices.BinarySearchFunc(p.chains, chain, compareChains)
	if found {
		return false, false
	}
	if p.chains = slices.Insert(p.chains, at, chain); len(p.chains) > wire.MaxChains {
		cut, p.cut, p.chains = !p.cut, true, p.chains[:wire.MaxChains]
	}
	return at < wire.MaxChains, cut
}

// append encodes a record whose blobs are all stored.
func (r *record) append(b []byte) []byte {
	b = pager.AppendBlob(pager.AppendBlob(b, &r.leaf.Blob), r.signer)
	b = der.AppendList(der.AppendBool(der.AppendBool(b, r.carries), r.listed), r.names)
	var statements []*pager.Blob
	for _, s := range r.statements {
		statements = append(statements, s.blob)
	}
	b = pager.AppendBlobs(b, statements...)
	for _, p := range r.paths {
		start := len(b)
		b = der.AppendBool(pager.AppendBlob(b, p.anchor), p.cut)
		for _, chain := range p.chains {
			b = pager.AppendBlobs(b, chain...)
		}
		b = der.Wrap(b, start, der.Sequence)
	}
	return b
}

// parseRecord returns a record that does not refer to value.
func parseRecord(blobs *pager.Reader, value []byte) (*record, error) {
	in := der.NewReader(value)
	r := &record{leaf: blobs.ReadLeaf(in), signer: blobs.ReadBlob(in), carries: in.Bool("policy flag"), listed: in.Bool("listed flag")}
	for _, name := range in.List(len(value), "names") {
		r.names = append(r.names, string(name))
	}
	for _, blob := range blobs.ReadBlobs(in) {
		s, err := policy.ParseStatement(blob.Data)
		if err != nil {
			in.Failf("%w", err)
		}
		r.statements = append(r.statements, statement{s, blob})
	}
	for in.More() {
		outer := in.Enter(der.Sequence, "path")
		p := path{anchor: blobs.ReadBlob(in), cut: in.Bool("cut flag")}
		if p.anchor == nil {
			in.Failf("a path has no anchor")
			break
		}
		p.ca = policy.HashKey(p.anchor.Data)
		for in.More() {
			p.chains = append(p.chains, blobs.ReadBlobs(in))
		}
		in.Leave(outer)
		r.paths = append(r.paths, p)
	}
	if err := in.Close(); err != nil {
		return nil, damaged("a certificate's record", err)
	}
	return r, nil
}
