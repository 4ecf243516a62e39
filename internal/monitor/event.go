package monitor

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/inventory"
)

// A Kind is what an event is about.
type Kind string

// The kinds of event. The first three are facts, and the others are problems.
const (
	Certificate Kind = "certificate"
	OwnerPolicy Kind = "policy"
	Revoked     Kind = "revoked"

	Violation        Kind = "violation"
	Expiring         Kind = "expiring"
	PolicyExpiring   Kind = "policy_expiring"
	PolicyNotRenewed Kind = "policy_not_renewed"
	Removed          Kind = "removed"
	Incomplete       Kind = "incomplete"
)

// An Event is one thing to tell the owner. Escape its texts to print them.
type Event struct {
	Kind Kind `json:"event"`
	// Key is the same whenever the same thing is reported.
	Key    string    `json:"key"`
	Time   time.Time `json:"time"`
	Domain string    `json:"domain"`
	// Attention is false for the facts that a first listing finds.
	Attention   bool              `json:"attention"`
	Names       []string          `json:"names,omitempty"`
	Map         string            `json:"map,omitempty"`
	Reason      string            `json:"reason,omitempty"` // of a violation, as in a verdict
	Detail      string            `json:"detail"`
	Ends        time.Time         `json:"ends,omitzero"`
	Certificate *inventory.Member `json:"certificate,omitempty"`
}

func (k Kind) isFact() bool { return k == Certificate || k == OwnerPolicy || k == Revoked }

// keyed gives the event the key of its kind and what it is about.
func (e Event) keyed(about ...string) Event {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %q", e.Kind, about))
	e.Key = hex.EncodeToString(sum[:16])
	return e
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
