package wire

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/policy"
)

// A Charter says what a map answers for. It is kept to what a client needs, so
// that with Mozilla's roots it still fits a datagram or a staple; the rest is
// in the Annex.
//
//	Charter ::= SEQUENCE {
//	  version   INTEGER,
//	  salt      Bytes,              -- 16
//	  public    BOOLEAN,
//	  names     SEQUENCE OF Bytes,  -- ascending
//	  cas       Bytes,              -- 8 for each CA, ascending
//	  interval  INTEGER,            -- milliseconds
//	  logs      INTEGER,
//	  since     Time,
//	  annex     Hash,
//	  shard     SEQUENCE { index INTEGER, count INTEGER } OPTIONAL }  -- absent for the whole
type Charter struct {
	Salt     tree.Salt
	Public   bool          // the map covers every name under a public top-level domain
	Names    []string      // and these, with all below them
	CAs      []CAPrefix    // the supported CAs
	Interval time.Duration // a change is under a signed head within this time
	Logs     int           // how many CT logs the map follows
	Since    time.Time     // what was logged before this may be missing; zero if nothing is
	Annex    Hash
	Shard    Shard // of the names above, the map covers only those that fall in it
}

// A CAPrefix is the start of a supported CA's key hash. It only has to catch a
// trust package that names a CA which the map never heard of, and the map's
// operator picks the keys, so nobody is placed to search for a collision.
type CAPrefix [8]byte

// PrefixOf returns the CAPrefix of a key.
func PrefixOf(key policy.KeyHash) CAPrefix { return CAPrefix(key[:]) }

func comparePrefixes(a, b CAPrefix) int { return bytes.Compare(a[:], b[:]) }

// Covers reports whether the map answers for a name.
func (c *Charter) Covers(name string) bool { return c.Shard.Holds(name) && c.Spans(name) }

// Spans reports whether the map would answer for a name if it were not a shard.
func (c *Charter) Spans(name string) bool {
	for n := name; n != "" && len(c.Names) > 0; n = names.Parent(n) {
		if _, found := slices.BinarySearch(c.Names, n); found {
			return true
		}
	}
	return c.Public && names.IsPublic(name)
}

// Sample returns a name that the map answers for, or "" if there is none.
func (c *Charter) Sample() string {
	for _, domain := range c.Names {
		if name := c.Shard.Range().Example(domain); name != "" {
			return name
		}
	}
	if c.Public {
		return c.Shard.Range().Example("com")
	}
	return ""
}

// Supports reports whether the map files certificates under a CA's key.
func (c *Charter) Supports(key policy.KeyHash) bool {
	_, found := slices.BinarySearchFunc(c.CAs, PrefixOf(key), comparePrefixes)
	return found
}

// Marshal encodes the charter, with its names and CAs sorted.
func (c *Charter) Marshal() []byte {
	var cas []byte
	for _, ca := range slices.Compact(slices.SortedFunc(slices.Values(c.CAs), comparePrefixes)) {
		cas = append(cas, ca[:]...)
	}
	b := der.AppendUint(nil, Version)
	b = der.AppendBytes(b, c.Salt[:])
	b = der.AppendBool(b, c.Public)
	b = der.AppendList(b, slices.Compact(slices.Sorted(slices.Values(c.Names))))
	b = der.AppendBytes(b, cas)
	b = der.AppendUint(b, uint64(c.Interval.Milliseconds()))
	b = der.AppendUint(b, uint64(c.Logs))
	b = der.AppendTime(b, c.Since)
	b = der.AppendBytes(b, c.Annex[:])
	if !c.Shard.Whole() {
		start := len(b)
		b = der.Wrap(der.AppendUint(der.AppendUint(b, uint64(c.Shard.Index)), uint64(c.Shard.Count)), start, der.Sequence)
	}
	return der.Wrap(b, 0, der.Sequence)
}

// ParseCharter reads a charter. A field that it does not know is an error, as
// it might narrow what the map covers.
func ParseCharter(blob []byte) (*Charter, error) {
	if len(blob) > MaxCharter {
		return nil, fmt.Errorf("bad charter: it is larger than %d bytes", MaxCharter)
	}
	c, r := new(Charter), der.NewReader(blob)
	in := r.Enter(der.Sequence, "charter")
	r.Version(Version)
	r.Fixed(c.Salt[:], "salt")
	c.Public = r.Bool("public flag")
	for i, b := range r.List(MaxCharter, "names") {
		name, err := names.Normalize(string(b))
		if err != nil || name != string(b) || i > 0 && name <= c.Names[i-1] {
			r.Failf("the name %.300q is not in its plain spelling, or is out of order", b)
		}
		c.Names = append(c.Names, name)
	}
	for b := range slices.Chunk(r.Bytes("list of CAs"), len(CAPrefix{})) {
		if len(b) != len(CAPrefix{}) || len(c.CAs) > 0 && comparePrefixes(c.CAs[len(c.CAs)-1], CAPrefix(b)) >= 0 {
			r.Failf("the list of CAs is cut short or out of order")
			break
		}
		c.CAs = append(c.CAs, CAPrefix(b))
	}
	c.Interval = time.Duration(r.Uint(1<<40, "interval")) * time.Millisecond
	c.Logs = int(r.Uint(maxLogs, "number of logs"))
	c.Since = r.Time("start time")
	r.Fixed(c.Annex[:], "annex hash")
	if r.Next(der.Sequence) {
		shard := r.Enter(der.Sequence, "shard")
		c.Shard = Shard{int(r.Uint(MaxShards, "shard's index")), int(r.Uint(MaxShards, "number of shards"))}
		if c.Shard.Check() != nil || c.Shard.Whole() {
			r.Failf("%d/%d is not one of two or more shards", c.Shard.Index, c.Shard.Count)
		}
		r.Leave(shard)
	}
	r.Leave(in)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad charter: %w", err)
	}
	return c, nil
}
