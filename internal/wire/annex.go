package wire

import (
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/policy"
)

const maxLogs = 4096

// An Annex is the part of a charter that people and auditors read, and no
// verdict needs. Its texts are the map's own words: quote them to print them.
//
//	Annex ::= SEQUENCE {
//	  suffixVersion  Bytes,
//	  suffixList     Hash,
//	  cas   SEQUENCE OF SEQUENCE { key Hash, label Bytes },
//	  logs  SEQUENCE OF SEQUENCE { key Bytes, url Bytes, tiled BOOLEAN,
//	                               operator Bytes, start INTEGER, since Time } }
type Annex struct {
	SuffixVersion string
	SuffixList    Hash // a blob in the form of the Public Suffix List
	CAs           []AnnexCA
	Logs          []AnnexLog
}

// An AnnexCA is a supported CA.
type AnnexCA struct {
	Key   policy.KeyHash
	Label string
}

// An AnnexLog is a CT log that the map follows.
type AnnexLog struct {
	Key      []byte // its SubjectPublicKeyInfo
	URL      string // where it is read
	Tiled    bool   // static-ct, as opposed to RFC 6962
	Operator string
	Start    uint64    // the first entry that the map read
	Since    time.Time // about when that was logged; zero if Start is 0
}

// Marshal encodes the annex.
func (a *Annex) Marshal() []byte {
	b := der.AppendBytes(nil, a.SuffixVersion)
	b = der.AppendBytes(b, a.SuffixList[:])
	list := len(b)
	for _, ca := range a.CAs {
		start := len(b)
		b = der.AppendBytes(der.AppendBytes(b, ca.Key[:]), ca.Label)
		b = der.Wrap(b, start, der.Sequence)
	}
	b = der.Wrap(b, list, der.Sequence)
	list = len(b)
	for _, l := range a.Logs {
		start := len(b)
		b = der.AppendBytes(der.AppendBytes(b, l.Key), l.URL)
		b = der.AppendBytes(der.AppendBool(b, l.Tiled), l.Operator)
		b = der.AppendTime(der.AppendUint(b, l.Start), l.Since)
		b = der.Wrap(b, start, der.Sequence)
	}
	return der.Wrap(der.Wrap(b, list, der.Sequence), 0, der.Sequence)
}

// ParseAnnex reads an annex.
func ParseAnnex(blob []byte) (*Annex, error) {
	if len(blob) > MaxAnnex {
		return nil, fmt.Errorf("bad annex: it is larger than %d bytes", MaxAnnex)
	}
	a, r := new(Annex), der.NewReader(blob)
	annex := r.Enter(der.Sequence, "annex")
	a.SuffixVersion = string(r.Bytes("suffix list's version"))
	r.Fixed(a.SuffixList[:], "suffix list's hash")
	list := r.Enter(der.Sequence, "list of CAs")
	for r.Within(len(a.CAs), maxRows, "CAs") {
		var ca AnnexCA
		in := r.Enter(der.Sequence, "CA")
		r.Fixed(ca.Key[:], "CA's key hash")
		ca.Label = string(r.Bytes("CA's label"))
		r.Leave(in)
		a.CAs = append(a.CAs, ca)
	}
	r.Leave(list)
	list = r.Enter(der.Sequence, "list of logs")
	for r.Within(len(a.Logs), maxLogs, "logs") {
		in := r.Enter(der.Sequence, "log")
		a.Logs = append(a.Logs, AnnexLog{
			Key:      r.Bytes("log's key"),
			URL:      string(r.Bytes("log's URL")),
			Tiled:    r.Bool("log's kind"),
			Operator: string(r.Bytes("log's operator")),
			Start:    r.Uint(1<<63-1, "log's first entry"),
			Since:    r.Time("log's start time"),
		})
		r.Leave(in)
	}
	r.Leave(list)
	r.Leave(annex)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad annex: %w", err)
	}
	return a, nil
}
