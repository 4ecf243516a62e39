package mapserverd

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

// maxSurveyedCAs bounds the bytes of distinct CA certificates that an import holds.
const maxSurveyedCAs = 64 << 20

// ImportCounts tells what became of an import's input.
type ImportCounts struct {
	Added     int
	Extended  int            // the map had the certificate, but not with this chain or CA
	Duplicate int            // the map had it, perhaps as a precertificate
	Skipped   map[string]int // by cause, in a few words such as "expired"

	CRLs   CRLCounts
	Listed int // certificates newly found in a CRL, whichever came first

	OtherFiles int // passed over: in a folder, and of no kind that a map reads
}

// TotalSkipped adds up Skipped.
func (c ImportCounts) TotalSkipped() (n int) {
	for _, count := range c.Skipped {
		n += count
	}
	return n
}

// ImportProgress is how far an import has come. All that it counts is durable.
type ImportProgress struct {
	ImportCounts
	Done, Total int64 // bytes of input
}

// Import files the certificates and CRLs at paths: PEM and DER files, get-entries replies and
// their JSON Lines, static-ct logs, and folders of these, all told apart by content.
// A leaf's intermediates may be in any of the files. Memory does not grow with the
// input, and the map goes on answering.
//
// A certificate or CRL that the map cannot use is counted and skipped. A file that cannot
// be read is an error, and is found before anything is written. After a later error,
// such as the end of ctx, the map keeps what the counts say; importing again is safe.
//
// progress may be nil. It is called after each batch, from the caller's goroutine.
func (s *Server) Import(ctx context.Context, paths []string, progress func(ImportProgress)) (ImportCounts, error) {
	in, err := survey(ctx, paths, maxSurveyedCAs)
	if err != nil {
		return ImportCounts{}, err
	}
	defer in.plan.Close()
	return s.ingest(ctx, in, progress)
}

// Import is Open, Server.Import and Close, except that it reads the files first. So
// if one cannot be read, no map is made and none takes on config's roots or names.
func Import(ctx context.Context, config Config, paths []string, progress func(ImportProgress)) (ImportCounts, error) {
	in, err := survey(ctx, paths, maxSurveyedCAs)
	if err != nil {
		return ImportCounts{}, err
	}
	defer in.plan.Close()
	config.loading = true
	s, err := Open(ctx, config)
	if err != nil {
		return ImportCounts{}, err
	}
	counts, err := s.ingest(ctx, in, progress)
	return counts, errors.Join(err, s.Close())
}

// An input is files that have been read once without fault.
type input struct {
	plan    *source.Plan
	cas     []string // in DER, each once
	leftOut int      // CA certificates for which there was no room
}

// survey keeps as many CA certificates as fit in room, in bytes.
func survey(ctx context.Context, paths []string, room int) (in *input, err error) {
	in = new(input)
	cas := map[string]bool{}
	in.plan, err = source.Survey(ctx, paths, func(der []byte) error {
		switch {
		case cas[string(der)]:
		case len(der) > room:
			in.leftOut++
		default:
			cas[string(der)], room = true, room-len(der)
		}
		return nil
	})
	in.cas = slices.Sorted(maps.Keys(cas)) // so that the order of the files does not matter
	return in, err
}
