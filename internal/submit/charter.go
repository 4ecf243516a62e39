package submit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// maxPlaces is how many of a certificate's names are tried for a proof. The first
// will do, unless it is a public suffix, for which nothing is filed.
const maxPlaces = 4

// fetchCharter checks no signature.
func (j *job) fetchCharter(ctx context.Context, m *trustpkg.EffectiveMap) (*wire.Charter, error) {
	r, err := j.request(ctx, http.MethodGet, m.URL+route.CharterPath, nil, 2*wire.MaxCharter)
	if err != nil {
		return nil, err
	}
	if r.status != http.StatusOK {
		return nil, r.reason()
	}
	blob, err := wire.Inflate(r.body, wire.MaxCharter)
	if err != nil {
		return nil, fmt.Errorf("its charter: %w", err)
	}
	return wire.ParseCharter(blob)
}

// signedCharter gets the charter that a head names, by asking about a name that
// the claimed one covers.
func (j *job) signedCharter(ctx context.Context, m *trustpkg.EffectiveMap, claimed *wire.Charter) (*wire.Charter, error) {
	a, err := j.ask(ctx, m, cmp.Or(claimed.Sample(), "example.com"), func(*evidence.Answer, pages) []wire.Hash { return nil })
	if err != nil {
		return nil, err
	}
	return a.Charter.Charter, nil
}

// Askable returns the names to ask a map about, to learn what it holds at or below
// the wanted ones: those that its charter covers, and its own that lie below one.
// Only a signed charter can leave a name out. The map must have a url.
func (c *Client) Askable(ctx context.Context, m *trustpkg.EffectiveMap, wanted []string) ([]string, error) {
	j := &job{Client: c, http: c.newHTTPClient()}
	defer j.http.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	charter, err := j.fetchCharter(ctx, m)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(wanted, func(name string) bool { return !charter.Covers(name) }) {
		if charter, err = j.signedCharter(ctx, m, charter); err != nil {
			return nil, fmt.Errorf("cannot verify its charter: %w", err)
		}
	}
	var found []string
	for _, name := range slices.Concat(wanted, charter.Names) {
		below := slices.ContainsFunc(wanted, func(w string) bool { return names.Within(name, w) })
		if below && charter.Covers(name) && !slices.Contains(found, name) {
			found = append(found, name)
		}
	}
	return found, nil
}

// leftOut says why a map with this charter has no use for the certificate, if so.
func (j *job) leftOut(charter *wire.Charter) error {
	if len(j.places(charter)) == 0 {
		return errors.New("its charter covers none of the certificate's names")
	}
	// Short of a root, the chain may lead on to a CA that only the map knows.
	if j.cert.rooted && !j.supported(charter) {
		return errors.New("its charter has none of the CAs above the certificate")
	}
	return nil
}

func (j *job) supported(charter *wire.Charter) bool {
	for key := range j.cert.above {
		if charter.Supports(key) {
			return true
		}
	}
	return false
}

// A place is where in the answer about a name the certificate should show.
type place struct {
	name     string
	level    int
	wildcard bool
}

func (j *job) places(charter *wire.Charter) (found []place) {
	for _, pattern := range certs.Names(j.cert.Leaf.Certificate) {
		base, wildcard := names.CutWildcard(pattern)
		name := base
		if !charter.Covers(base) { // a map also files the ancestors of its names
			i := slices.IndexFunc(charter.Names, func(n string) bool { return names.Within(n, base) && charter.Covers(n) })
			if i < 0 {
				continue
			}
			name = charter.Names[i]
		}
		if level := slices.Index(names.Path(name), base); level >= 0 && len(found) < maxPlaces {
			found = append(found, place{name, level, wildcard})
		}
	}
	return found
}
