package inventory

import (
	"encoding/hex"
	"time"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/wire"
)

// A Head is a wire.Head to show.
type Head struct {
	Revision uint64    `json:"revision"`
	Time     time.Time `json:"time"`
	Complete time.Time `json:"complete_through,omitzero"`
	Root     string    `json:"root"` // in hexadecimal
}

// DescribeHead checks no signature.
func DescribeHead(h *wire.Head) Head {
	return Head{Revision: h.Revision, Time: h.Time.UTC(), Complete: h.Complete.UTC(), Root: hex.EncodeToString(h.Root[:])}
}

// A Charter is a wire.Charter to show. A proof of absence holds only within it.
type Charter struct {
	Public   bool      `json:"public"`          // it covers every public name
	Names    []string  `json:"names"`           // and these, with all below them
	Shard    string    `json:"shard,omitempty"` // such as "2/4": only that part of them
	CAs      int       `json:"ca_count"`
	Logs     int       `json:"log_count"`
	Since    time.Time `json:"logs_since,omitzero"` // what was logged earlier may be missing
	Interval float64   `json:"interval_seconds"`
}

// DescribeCharter does not check that a head names the charter.
func DescribeCharter(c *wire.Charter) Charter {
	d := Charter{Public: c.Public, Names: []string{}, CAs: len(c.CAs), Logs: c.Logs, Since: c.Since.UTC(), Interval: c.Interval.Seconds()}
	if !c.Shard.Whole() {
		d.Shard = c.Shard.String()
	}
	for _, name := range c.Names {
		d.Names = append(d.Names, printable.Escape(name))
	}
	return d
}
