// Package source reads the files that a map imports. Call Survey, which finds
// what cannot be read before anything is written, and then Plan.Items and Plan.CRLs.
//
// It takes certificates and CRLs in any form that package certfile does,
// get-entries replies and their JSON Lines, the data tiles of static-ct logs,
// and folders of all these. Any file may be gzipped. Files are told apart by
// content, and memory does not grow with their size or number, but for the names
// of those that hold CRLs.
//
// It checks no signature, a log's included: each certificate has to stand on
// its own chain. So a log's checkpoint is not read, and tiles may be missing.
package source

import (
	"context"
	"errors"
	"iter"
)

// An Item has exactly one of Certificate, CRL and Bad. Its slices may be kept,
// but not changed, as items share them.
type Item struct {
	Certificate []byte   // a leaf or precertificate in DER, perhaps malformed
	Chain       [][]byte // the CA certificates that came with it, in any order
	CRL         []byte   // in DER, perhaps malformed
	Bad         error    // why one entry of a readable file is of no use

	Place Place
	Done  int64 // the bytes of input read so far, out of Plan.Bytes
}

// A Plan is input that has been read once without fault.
type Plan struct {
	// OnPassOver, if set, hears from Items of each file that PassedOver counts. The
	// cause is safe to print.
	OnPassOver func(place Place, cause error)

	inputs   []input
	crlFiles []input
	totals   totals
}

// totals is what one pass over the input has come across.
type totals struct {
	bytes                      int64
	files, passedOver, casSeen int
}

// Survey reads all that is at paths and hands each CA certificate outside log
// entries to ca, which may keep it and may be nil. An error from ca ends it, so
// ca should return none for a certificate that is merely of no use.
//
// A file in a folder that is plainly of no kind that this package reads is
// passed over. Any other file that cannot be read is an error that names the
// place. A pipe is copied to a temporary file, which Plan.Close releases.
func Survey(ctx context.Context, paths []string, ca func(der []byte) error) (*Plan, error) {
	p := new(Plan)
	survey := newPass(ctx)
	survey.ca = ca
	for _, path := range paths {
		in, err := newInput(ctx, path, maxPipe)
		if err == nil {
			p.inputs = append(p.inputs, in)
			err = survey.input(in)
		}
		if err != nil {
			p.Close()
			return nil, err
		}
	}
	p.totals, p.crlFiles = survey.totals, survey.crlFiles
	return p, nil
}

// Bytes returns the size on disk of the files that Items reads.
func (p *Plan) Bytes() int64 { return p.totals.bytes }

// Files returns the number of files that Items reads.
func (p *Plan) Files() int { return p.totals.files }

// PassedOver returns the number of files in folders that are of no known kind.
func (p *Plan) PassedOver() int { return p.totals.passedOver }

// CAs returns the number of CA certificates that Survey met, repeats included.
// They are no items, but for those that also bear a host name.
func (p *Plan) CAs() int { return p.totals.casSeen }

// errStopped unwinds a pass whose consumer has had enough.
var errStopped = errors.New("stopped")

// Items reads the input again, for all but the CRLs. An error comes last, and means that ctx has
// ended, or that a file has changed or failed since the survey.
func (p *Plan) Items(ctx context.Context) iter.Seq2[Item, error] {
	return p.items(ctx, p.inputs, false)
}

// CRLs is Items for the CRLs, and reads only the files that have some. An item's
// Done counts those files alone.
func (p *Plan) CRLs(ctx context.Context) iter.Seq2[Item, error] {
	return p.items(ctx, p.crlFiles, true)
}

func (p *Plan) items(ctx context.Context, inputs []input, onlyCRLs bool) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		read := newPass(ctx)
		read.onlyCRLs, read.other = onlyCRLs, p.OnPassOver
		read.yield = func(item Item) bool {
			item.Done = min(item.Done, p.totals.bytes) // a file may have grown
			return yield(item, nil)
		}
		for _, in := range inputs {
			if err := read.input(in); err != nil {
				if !read.stopped {
					yield(Item{}, err)
				}
				return
			}
		}
	}
}

// Close releases the copies of pipes.
func (p *Plan) Close() error {
	var errs []error
	for _, in := range p.inputs {
		errs = append(errs, in.close())
	}
	p.inputs, p.crlFiles = nil, nil
	return errors.Join(errs...)
}
