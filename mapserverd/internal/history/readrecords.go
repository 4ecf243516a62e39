package history

import (
	"slices"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
)

// Limits on all the records of one revision together.
const (
	// maxItems bounds the work: names, statements, paths, chains and intermediates.
	maxItems = 1 << 23
	// maxExcess is how much more memory they may take than the changes have bytes, as
	// an item of two bytes takes 24. Real certificates and statements take less than their
	// bytes. This leaves room for a map's largest batch with full paths, no two alike.
	maxExcess = 64 << 20
)

// What parsed items take on a 64-bit machine, in bytes.
const (
	recordCost = 184
	pathCost   = 56
	sliceCost  = 24
	stringCost = 16
	entryCost  = 64 // in a map
)

type recordReader struct {
	in     *der.Reader
	shared [][]byte
	// paths are those met so far, by their encoding. Certificates from one issuer have
	// the same, so there is room for them however many one CRL lists.
	paths map[string][]Path
	cost  int
}

// readRecords reads the shared certificates and the records of changes that have size bytes.
func readRecords(in *der.Reader, size int) (records []*Record) {
	from := &recordReader{in: in, shared: readList[[]byte](in, MaxRecords, "shared certificates"), paths: map[string][]Path{}}
	from.cost = sliceCost * len(from.shared)
	list := in.Enter(der.Sequence, "records")
	for items := 0; in.Within(len(records), MaxRecords, "records"); {
		r := from.record()
		if items += r.items(); items > maxItems {
			in.Failf("more than %d items in the records", maxItems)
		}
		if from.cost > size+maxExcess {
			in.Failf("the records would take over %d bytes of memory beyond the %d that they came in", maxExcess, size)
		}
		records = append(records, r)
	}
	in.Leave(list)
	return records
}

// readList is der.Reader.List, but counts first so as to allocate once.
func readList[T []byte | string](in *der.Reader, limit int, name string) (list []T) {
	outer, n := in.Enter(der.Sequence, name), 0
	for ahead := *in; n < limit && ahead.More(); n++ {
		ahead.Bytes(name)
	}
	for list = slices.Grow(list, n); in.Within(len(list), limit, name); {
		list = append(list, T(in.Bytes(name)))
	}
	in.Leave(outer)
	return list
}

func (r *Record) items() int {
	n := len(r.Names) + len(r.Statements) + len(r.Paths)
	for _, p := range r.Paths {
		for _, chain := range p.Chains {
			n += 1 + len(chain)
		}
	}
	return n
}

func (from *recordReader) record() *Record {
	in, ahead := from.in, *from.in
	whole := ahead.Raw(der.Sequence, "record")
	r, outer := new(Record), in.Enter(der.Sequence, "record")
	in.Fixed(r.ID[:], "ID")
	r.Expiry, r.Certificate, r.Signer, r.Listed = in.Time("expiry"), in.Bytes("certificate"), from.follow("signer", true), in.Bool("listed flag")
	r.Names, r.Statements = readList[string](in, MaxNames, "names"), readList[[]byte](in, MaxStatements, "statements")
	from.cost += recordCost + stringCost*len(r.Names) + sliceCost*len(r.Statements)
	for _, name := range r.Names {
		from.cost += len(name)
	}
	if r.Paths = from.allPaths(whole); len(r.Paths) == 0 || len(r.Names) == 0 || len(r.Certificate) > admit.MaxSize {
		in.Failf("a record has no path, no name or too large a certificate")
	}
	in.Leave(outer)
	return r
}

// allPaths reads the rest of a record.
func (from *recordReader) allPaths(record []byte) (paths []Path) {
	in, ahead, size := from.in, *from.in, 0
	for ahead.More() {
		size += len(ahead.Raw(der.Sequence, "path"))
	}
	encoded := record[len(record)-size:]
	if known := from.paths[string(encoded)]; known != nil && ahead.Close() == nil {
		*in = ahead
		return known
	}
	for in.Within(len(paths), MaxPaths, "paths") {
		paths = append(paths, from.path())
	}
	from.cost += entryCost + size + pathCost*cap(paths)
	if paths = slices.Clip(paths); in.Close() == nil {
		from.paths[string(encoded)] = paths
	}
	return paths
}

func (from *recordReader) path() Path {
	in := from.in
	outer := in.Enter(der.Sequence, "path")
	p := Path{Anchor: from.follow("anchor", false), Cut: in.Bool("cut flag")}
	for in.Within(len(p.Chains), wire.MaxChains, "chains") {
		var chain [][]byte
		list := in.Enter(der.Sequence, "chain")
		for in.Within(len(chain), admit.MaxIntermediates, "intermediates") {
			chain = append(chain, from.follow("intermediate", false))
		}
		in.Leave(list)
		p.Chains, from.cost = append(p.Chains, chain), from.cost+sliceCost*cap(chain)
	}
	in.Leave(outer)
	if from.cost += sliceCost * cap(p.Chains); len(p.Chains) == 0 {
		in.Failf("a path has no chain")
	}
	return p
}

func (from *recordReader) follow(name string, optional bool) []byte {
	n := from.in.Uint(uint64(len(from.shared)), name)
	if n > 0 && len(from.shared[n-1]) > 0 && len(from.shared[n-1]) <= admit.MaxSize {
		return from.shared[n-1]
	}
	if n > 0 || !optional {
		from.in.Failf("the %s is missing or too large", name)
	}
	return nil
}
