package audit

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/printable"
)

// A Kind names a way in which a map misbehaves.
type Kind string

// The kinds of finding.
const (
	TwoHeads         Kind = "two_heads"         // it signed two heads for one revision
	HistoryRewritten Kind = "history_rewritten" // a checkpoint does not extend an earlier one
	UnpublishedHead  Kind = "unpublished_head"  // a signed head has not reached the history
	WrongRoot        Kind = "wrong_root"        // a root is not that of the published contents
	InvalidChanges   Kind = "invalid_changes"   // it filed what no honest map does, such as a forgery
	Removed          Kind = "removed"           // an unexpired certificate, or a part of its record, is gone
	EntryOmitted     Kind = "entry_omitted"     // it claims to have read a CT entry that it lacks
	UnsupportedCRL   Kind = "unsupported_crl"   // it vouches for a CRL entry and shows no CRL for it
	MissedInterval   Kind = "missed_interval"   // it signed no head for too long
	FalseComplete    Kind = "false_complete"    // a complete-through time is later than the truth
)

const (
	maxPerKind = 8 // findings kept for one map; further ones are only counted
	maxGaps    = 32
	maxText    = 1000 // bytes in a description, which may quote the map
)

// A Finding is one misbehaviour. It is reported until its evidence file is moved away.
type Finding struct {
	Kind     Kind      `json:"kind"`
	Revision uint64    `json:"revision"`
	Detail   string    `json:"detail"`
	Found    time.Time `json:"found"`
	Evidence string    `json:"evidence"` // the file
	Proven   bool      `json:"proven"`   // the file proves it to anyone, offline
}

// A Report is how a map stands after a round. Its texts may quote the map or a log,
// with what cannot be printed written as Go's escapes.
type Report struct {
	Map      string `json:"map"`
	Revision uint64 `json:"revision"` // the last whose root was rebuilt

	// What this round has checked.
	Revisions    int `json:"revisions"`
	Certificates int `json:"certificates"`
	LogEntries   int `json:"log_entries"`
	Heads        int `json:"heads"` // from clients, and from the map's answers

	HeadsWaiting    int       `json:"heads_waiting"`              // for the history to reach them
	Findings        []Finding `json:"findings"`                   // of all rounds
	FurtherFindings int       `json:"further_findings,omitempty"` // beyond the eight of a kind that are kept
	Gaps            []string  `json:"not_checked,omitempty"`      // what no round will check
	Failures        []string  `json:"failures,omitempty"`         // why this round is incomplete
}

// clip makes a text that may quote a map, a log or a file short and safe to print.
func clip(text string) string { return printable.Short(text, maxText) }

// wants reports whether a finding would be kept, and counts it if there is no room.
// Call it before gathering evidence.
func (m *subject) wants(kind Kind, revision uint64) bool {
	n := 0
	for _, f := range m.state.Findings {
		if f.Kind == kind && f.Revision == revision {
			return false
		} else if f.Kind == kind {
			n++
		}
	}
	if n >= maxPerKind {
		m.state.Further++
	}
	return n < maxPerKind
}

// find makes a finding durable. gather, if not nil, adds what is costly to get.
func (m *subject) find(e evidence, gather func(*evidence)) error {
	if !m.wants(e.Kind, e.Revision) {
		return nil
	}
	if gather != nil {
		gather(&e)
	}
	e.Version, e.Map, e.Detail = evidenceVersion, m.server.Name, clip(e.Detail)
	data, err := json.MarshalIndent(&e, "", " ")
	if err == nil && len(data) > MaxEvidence {
		e = evidence{Version: e.Version, Kind: e.Kind, Map: e.Map, Revision: e.Revision, Detail: e.Detail, Heads: e.Heads}
		data, err = json.MarshalIndent(&e, "", " ")
	}
	f := Finding{Kind: e.Kind, Revision: e.Revision, Detail: e.Detail, Found: m.config.Now().UTC().Truncate(time.Second)}
	if err == nil {
		err = atomicfile.Write(m.evidenceFile(f), data, 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot keep the evidence of %s at revision %d: %w", e.Kind, e.Revision, err)
	}
	outcome, err := e.verify(m.server)
	f.Proven = err == nil && outcome.Proven
	m.state.Findings = append(m.state.Findings, f)
	return m.save()
}

func (m *subject) evidenceFile(f Finding) string {
	return filepath.Join(m.dir, evidenceFolder, fmt.Sprintf("%s-%d.json", f.Kind, f.Revision))
}

// findings drops those whose evidence the operator has moved away, and returns the rest.
func (m *subject) findings() []Finding {
	m.state.Findings = slices.DeleteFunc(m.state.Findings, func(f Finding) bool {
		_, err := os.Stat(m.evidenceFile(f))
		return os.IsNotExist(err)
	})
	if len(m.state.Findings) == 0 {
		m.state.Further = 0
	}
	list := []Finding{}
	for _, f := range m.state.Findings {
		f.Evidence = m.evidenceFile(f)
		list = append(list, f)
	}
	return list
}

// gap records something that will never be checked.
func (m *subject) gap(format string, args ...any) {
	m.state.Gaps = remember(m.state.Gaps, clip(fmt.Sprintf(format, args...)))
}

// skip is gap for what the map can bring about to hide a fault. It fails one round.
func (m *subject) skip(format string, args ...any) {
	m.gap(format, args...)
	m.state.Skipped = remember(m.state.Skipped, clip(fmt.Sprintf(format, args...)))
}

func remember(list []string, text string) []string {
	if slices.Contains(list, text) {
		return list
	}
	return append(list[max(0, len(list)+1-maxGaps):], text)
}
