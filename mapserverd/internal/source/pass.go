package source

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/fpki-go/fpki/internal/printable"
)

// A pass reads the input once. The survey and the reading of items are the same
// code, so that the second cannot fail on what the first let through.
type pass struct {
	ctx     context.Context
	ca      func(der []byte) error // in the survey
	yield   func(Item) bool        // nil in the survey
	other   func(Place, error)     // hears of each file that is passed over; may be nil
	stopped bool                   // yield has returned false
	totals

	onlyCRLs bool    // it yields those, and otherwise all else
	sawCRL   bool    // in the file in hand
	crlFiles []input // in the survey

	raw             counter // the file in hand
	plain, unzipped *bufio.Reader
	tileData        bytes.Buffer
	issuers         issuers
}

func newPass(ctx context.Context) *pass {
	return &pass{
		ctx:      ctx,
		plain:    bufio.NewReaderSize(nil, headSize),
		unzipped: bufio.NewReaderSize(nil, headSize),
		issuers:  newIssuers(),
	}
}

func (p *pass) surveying() bool { return p.yield == nil }

func (p *pass) emit(item Item) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	item.Done = p.bytes + p.raw.n
	if p.stopped = !p.yield(item); p.stopped {
		return errStopped
	}
	return nil
}

// read takes one file. Unless the user named it, it may be passed over.
func (p *pass) read(path string, f *os.File, named bool) error {
	info, err := f.Stat()
	if err != nil {
		return inFile(path, err)
	}
	// By offset, since /dev/stdin may share its position with the last pass.
	p.raw = counter{ctx: p.ctx, r: io.NewSectionReader(f, 0, info.Size())}
	p.plain.Reset(&p.raw)
	p.sawCRL = false
	switch err := p.content(path); {
	case err == nil:
		p.files++
		p.bytes += info.Size()
	case p.ctx.Err() != nil:
		return p.ctx.Err()
	case errors.As(err, new(foreignError)) && !named:
		p.passOver(path, err)
	case errors.Is(err, foreignError{errNothing}):
		return inFile(path, nameForeign(f))
	default:
		return inFile(path, err)
	}
	return nil
}

func (p *pass) passOver(path string, cause error) {
	p.passedOver++
	if p.other != nil {
		p.other(Place{File: path}, printable.Error(cause))
	}
}

func (p *pass) content(path string) error {
	r := p.plain
	head, err := r.Peek(headSize)
	if bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) {
		z, zErr := gzip.NewReader(r)
		if zErr != nil {
			return fmt.Errorf("its gzip header is damaged: %w", zErr)
		}
		r = p.unzipped
		r.Reset(gunzipper{z})
		head, err = r.Peek(headSize)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if tile, ok := parseTilePath(path); ok {
		return p.tile(path, tile, r)
	}
	switch kind := sniff(head); kind {
	case kindTile:
		return p.tile(path, tilePath{}, r)
	case kindEntries:
		return p.entries(path, r)
	case kindOtherJSON:
		return foreignError{errors.New(`it is JSON, but no get-entries reply or log entry: "leaf_input" is missing`)}
	case kindOtherBinary:
		return foreignError{errNothing}
	default:
		return p.loose(path, r, kind == kindDoubtful)
	}
}

// A counter counts what is read, and stops with its context.
type counter struct {
	ctx context.Context
	r   io.Reader
	n   int64
}

func (c *counter) Read(b []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := c.r.Read(b)
	c.n += int64(n)
	return n, err
}

// A gunzipper keeps a damaged stream from passing for the end of its content.
type gunzipper struct{ z *gzip.Reader }

func (g gunzipper) Read(b []byte) (int, error) {
	n, err := g.z.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		err = errors.New("its gzip data is damaged or cut short: " + err.Error())
	}
	return n, err
}
