package fpkitls

import (
	"errors"

	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/trustpkg"
)

// An Event is a [Verdict], a [MapFault], a [CacheFault], a [StapleFault], a
// [GossipFault] or a [TrustUpdate]; later releases may add kinds. A Verdict is
// passed on for each handshake and each request in the clear, and when the verdict
// on an open connection has changed.
type Event interface {
	String() string
	event()
}

// A MapFault is a failed fetch from a map. Another way to that map, another map
// or the cache may have made up for it.
type MapFault struct {
	Map  string // its name in the trust package
	Name string // what it was asked about
	Err  error
	// Fork holds both heads, as signed, if the map has signed two for one revision.
	Fork [][]byte
}

// A CacheFault is memory that is damaged or full, or a write to the cache folder
// that failed.
type CacheFault struct {
	Name string // whose memory it is, if that is known
	Err  error
}

// A StapleFault is a staple that a server could not renew, or one that will not
// serve its clients well.
type StapleFault struct {
	Name string
	Err  error
}

// String describes the fault.
func (f StapleFault) String() string { return printable.Escape(f.Err.Error()) }

func (StapleFault) event() {}
func (Verdict) event()     {}
func (MapFault) event()    {}
func (CacheFault) event()  {}

// String describes the fault.
func (f MapFault) String() string {
	return printable.Escape("map " + f.Map + ", asked about " + f.Name + ": " + f.Err.Error())
}

// String describes the fault.
func (f CacheFault) String() string { return printable.Escape(f.Err.Error()) }

func (v *Verifier) emit(e Event) {
	for _, handle := range v.events {
		handle(e)
	}
}

func (v *Verifier) reportMapFault(m *trustpkg.EffectiveMap, name string, err error) {
	fault := MapFault{Map: m.Name, Name: name, Err: err}
	if fork, ok := errors.AsType[*gather.ForkError](err); ok {
		fault.Fork = fork.Heads[:]
	}
	v.emit(fault)
}

// report passes a verdict on, and returns it with its error.
func (v *Verifier) report(verdict Verdict) (Verdict, error) {
	if len(v.events) > 0 { // or it would be copied to the heap for nothing
		v.emit(verdict)
	}
	return verdict, verdict.err()
}
