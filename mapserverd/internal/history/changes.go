package history

import (
	"fmt"
	"math"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/policy"
)

// Limits on the lists in Changes.
const (
	MaxRecords    = 1 << 20 // and as many removals and shared certificates
	MaxLogs       = 1 << 10
	MaxRoots      = 1 << 14
	MaxNames      = 1 << 16 // in one record, as are the next two
	MaxPaths      = 1 << 8
	MaxStatements = 1 << 12
)

// Changes are what one revision does. In a snapshot they are made to an empty map.
type Changes struct {
	Setup   Setup
	Logs    []Log // those whose state is new
	Records []*Record
	Removed []policy.ID
}

// A Setup is a charter with all that lies behind it. What has not changed is empty.
type Setup struct {
	Charter, Annex, Suffixes []byte   // the head names the first by its hash, and each names the next
	Roots                    [][]byte // the certificates for the annex's CAs
}

// A Log is the map's claim about a CT log: it has judged each entry from Start up to
// Position, and at CaughtUp the log showed no others. A wider charter sends it back.
type Log struct {
	Key      []byte // as in the annex, which it may have left
	Placed   bool   // Start has been chosen
	Start    uint64
	Since    time.Time
	Position uint64
	CaughtUp time.Time // zero if never
	Stopped  bool      // the log has rewritten its history
	Head     []byte    // its last signed head, a ctlog.Head in JSON; empty before the first
}

// Marshal returns the form that ParseChanges reads.
func (c *Changes) Marshal() []byte {
	var shared [][]byte
	numbers, size := map[string]uint64{}, 0
	refer := func(b, data []byte) []byte {
		if len(data) > 0 && numbers[string(data)] == 0 {
			shared = append(shared, data)
			numbers[string(data)] = uint64(len(shared))
		}
		return der.AppendUint(b, numbers[string(data)])
	}
	for _, r := range c.Records {
		size += len(r.Certificate) + 128
	}
	records := make([]byte, 0, size)
	for _, r := range c.Records {
		records = r.append(records, refer)
	}

	b := der.AppendUint(make([]byte, 0, len(records)+len(records)/8+64), version)
	b = der.AppendBytes(der.AppendBytes(der.AppendBytes(b, c.Setup.Charter), c.Setup.Annex), c.Setup.Suffixes)
	b = der.AppendList(b, c.Setup.Roots)
	start := len(b)
	for _, l := range c.Logs {
		at := len(b)
		b = der.AppendTime(der.AppendUint(der.AppendBool(der.AppendBytes(b, l.Key), l.Placed), l.Start), l.Since)
		b = der.AppendUint(der.AppendUint(b, l.Position), uint64(max(l.CaughtUp.UnixMilli(), 0)))
		b = der.Wrap(der.AppendBytes(der.AppendBool(b, l.Stopped), l.Head), at, der.Sequence)
	}
	b = der.AppendList(der.Wrap(b, start, der.Sequence), shared)
	start = len(b)
	b = der.Wrap(append(b, records...), start, der.Sequence)
	start = len(b)
	for _, id := range c.Removed {
		b = der.AppendBytes(b, id[:])
	}
	return der.Wrap(der.Wrap(b, start, der.Sequence), 0, der.Sequence)
}

// ParseChanges returns changes that refer to data. Records may share their Paths.
func ParseChanges(data []byte) (*Changes, error) {
	in := der.NewReader(data)
	outer := in.Enter(der.Sequence, "changes")
	in.Version(version)
	c := &Changes{Setup: Setup{in.Bytes("charter"), in.Bytes("annex"), in.Bytes("suffix list"), in.List(MaxRoots, "roots")}}
	list := in.Enter(der.Sequence, "logs")
	for in.Within(len(c.Logs), MaxLogs, "logs") {
		c.Logs = append(c.Logs, readLog(in))
	}
	in.Leave(list)
	c.Records = readRecords(in, len(data))
	list = in.Enter(der.Sequence, "removals")
	for in.Within(len(c.Removed), MaxRecords, "removals") {
		var id policy.ID
		in.Fixed(id[:], "ID")
		c.Removed = append(c.Removed, id)
	}
	in.Leave(list)
	in.Leave(outer)
	if err := in.Close(); err != nil {
		return nil, fmt.Errorf("bad changes: %w", err)
	}
	return c, nil
}

func readLog(in *der.Reader) Log {
	outer := in.Enter(der.Sequence, "log")
	l := Log{Key: in.Bytes("key"), Placed: in.Bool("placed flag"), Start: in.Uint(math.MaxInt64, "first entry"), Since: in.Time("start time"), Position: in.Uint(math.MaxInt64, "position")}
	if ms := in.Uint(math.MaxInt64, "catch-up time"); ms > 0 {
		l.CaughtUp = time.UnixMilli(int64(ms)).UTC()
	}
	l.Stopped, l.Head = in.Bool("stopped flag"), in.Bytes("head")
	in.Leave(outer)
	return l
}

func (r *Record) append(b []byte, refer func(b, data []byte) []byte) []byte {
	start := len(b)
	b = refer(der.AppendBytes(der.AppendTime(der.AppendBytes(b, r.ID[:]), r.Expiry), r.Certificate), r.Signer)
	b = der.AppendList(der.AppendList(der.AppendBool(b, r.Listed), r.Names), r.Statements)
	for _, p := range r.Paths {
		path := len(b)
		b = der.AppendBool(refer(b, p.Anchor), p.Cut)
		for _, chain := range p.Chains {
			at := len(b)
			for _, intermediate := range chain {
				b = refer(b, intermediate)
			}
			b = der.Wrap(b, at, der.Sequence)
		}
		b = der.Wrap(b, path, der.Sequence)
	}
	return der.Wrap(b, start, der.Sequence)
}
