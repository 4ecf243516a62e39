package webpage

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// Status is what the head and charter do not say of a running map.
type Status struct {
	Stuck bool // it cannot sign new heads
	Logs  []Log
}

// A Log is the progress of a followed log.
type Log struct {
	Name, URL        string
	Position, Size   uint64
	CaughtUp         time.Time // zero if never
	Failing, Stopped bool
}

// An overview is the map as a whole.
type overview struct {
	Name, Key     string
	Now           time.Time
	Stuck         bool
	Head          inventory.Head
	Charter       inventory.Charter
	Interval      time.Duration
	SuffixVersion string
	CAs           []wire.AnnexCA
	Logs          []logRow
	Troubled      int // logs that are failing, stopped or not read

	labels map[policy.KeyHash]string
}

// A logRow is a log of the charter. Progress is nil if it is not being read.
type logRow struct {
	wire.AnnexLog
	Progress *Log
}

func (h *handler) overview() (*overview, error) {
	head, status := h.Map.Head(), h.Status()
	charter, err := readBlob(h.Map, head.Charter, wire.ParseCharter)
	if err != nil {
		return nil, err
	}
	annex, err := readBlob(h.Map, charter.Annex, wire.ParseAnnex)
	if err != nil {
		return nil, err
	}
	o := &overview{
		Key: h.Key(), Now: h.Now(), Stuck: status.Stuck,
		Head: inventory.DescribeHead(&head), Charter: inventory.DescribeCharter(charter), Interval: charter.Interval,
		SuffixVersion: annex.SuffixVersion, CAs: annex.CAs,
		labels: map[policy.KeyHash]string{},
	}
	o.Name, _, _ = strings.Cut(o.Key, "+")
	slices.SortStableFunc(o.CAs, func(a, b wire.AnnexCA) int { return cmp.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)) })
	for _, ca := range o.CAs {
		o.labels[ca.Key] = label(ca.Label)
	}
	progress := map[string]*Log{}
	for i, l := range status.Logs {
		progress[l.URL] = &status.Logs[i]
	}
	for _, l := range annex.Logs {
		p := progress[l.URL]
		if p == nil || p.Failing || p.Stopped {
			o.Troubled++
		}
		o.Logs = append(o.Logs, logRow{AnnexLog: l, Progress: p})
	}
	return o, nil
}

func readBlob[T any](m Map, hash wire.Hash, parse func([]byte) (*T, error)) (*T, error) {
	blob, err := m.Blob(hash)
	if err != nil {
		return nil, err
	}
	return parse(blob)
}
