package monitor

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	fetchesAtOnce  = 8
	requestTimeout = 30 * time.Second
	maxRetries     = 5 // of one request, when the map says that it is busy
	// pageCost is the least that a page counts for, so that many small ones are bounded too.
	pageCost = 512
)

// A fetcher is the requests of one listing.
type fetcher struct {
	server *trustpkg.EffectiveMap
	http   *http.Client
	cache  *Pages
	now    func() time.Time
	limits limits
	spent  atomic.Int64
}

func (c *Client) newFetcher(m *trustpkg.EffectiveMap, cache *Pages) *fetcher {
	transport := plainhttp.Transport(&tls.Config{RootCAs: c.Roots, Time: c.Now}, requestTimeout, 32<<10)
	transport.MaxIdleConnsPerHost = fetchesAtOnce
	return &fetcher{server: m, cache: cmp.Or(cache, new(Pages)), now: c.Now, limits: cmp.Or(c.limits, defaultLimits()), http: &http.Client{
		Timeout:   requestTimeout,
		Transport: transport,
		// A map must not be able to point the monitor at other hosts.
		CheckRedirect: plainhttp.NoRedirects,
	}}
}

func (f *fetcher) spend(n int) error {
	if f.spent.Add(int64(n)) > int64(f.limits.bytes) {
		return fmt.Errorf("the listing has more than %d bytes: list a domain further down", f.limits.bytes)
	}
	return nil
}

// get returns at most limit bytes of a reply. A longer one then fails to parse.
func (f *fetcher) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.server.URL+path, nil)
	if err != nil {
		return nil, err
	}
	for try := 0; ; try++ {
		resp, err := f.http.Do(req)
		if inner, ok := errors.AsType[*url.Error](err); ok {
			return nil, inner.Err
		} else if err != nil {
			return nil, err
		}
		body, err := io.ReadAll(io.LimitReader(resp.Body, limit))
		_ = resp.Body.Close() // it was only read
		switch status := resp.StatusCode; {
		case err != nil || status == http.StatusOK:
			return body, err
		case status == http.StatusGone:
			return nil, route.ErrRevisionGone
		case status != http.StatusTooManyRequests || try == maxRetries:
			return nil, cmp.Or(route.ParseNotice(body), fmt.Errorf("HTTP status %d %s", status, http.StatusText(status)))
		}
		seconds, _ := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 6) // 63 at most
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(time.Duration(seconds) * time.Second):
		}
	}
}

func (f *fetcher) part(ctx context.Context, q route.Listing) (*wire.Part, error) {
	body, err := f.get(ctx, q.Path(), wire.MaxPart+1)
	if err = cmp.Or(err, f.spend(len(body))); err != nil {
		return nil, err
	}
	return wire.ParsePart(body)
}

func (f *fetcher) blob(ctx context.Context, h wire.Hash, limit int) ([]byte, error) {
	blob := f.cache.get(h)
	if blob == nil {
		body, err := f.get(ctx, route.Question{Kind: route.Blob, Hash: h}.Path(), 2*int64(limit))
		if err == nil {
			blob, err = wire.Inflate(body, limit)
		}
		if err == nil && wire.Sum(blob) != h {
			err = errors.New("what came has another hash")
		}
		if err != nil {
			// Not wrapped: a notice here says nothing about the listing as a whole.
			return nil, fmt.Errorf("cannot get blob %.16s…: %s", h, err.Error())
		}
	}
	if err := f.spend(max(len(blob), pageCost)); err != nil {
		return nil, err
	}
	f.cache.use(h, blob)
	return blob, nil
}

// pages fetches every page that the entries lead to, a level of indexes at a time.
func (f *fetcher) pages(ctx context.Context, entries map[string]wire.Entry) (map[wire.Hash]*evidence.Page, error) {
	pages := map[wire.Hash]*evidence.Page{}
	var wanted []wire.Hash
	want := func(h wire.Hash) {
		if _, seen := pages[h]; !seen {
			pages[h], wanted = nil, append(wanted, h)
		}
	}
	room := f.limits.members
	for _, entry := range entries {
		for _, rows := range [][]wire.Row{entry.Exact, entry.Wildcard} {
			for _, row := range rows {
				for _, list := range []wire.List{row.Policies, row.Certificates, row.Revocations} {
					if list.Count > room {
						return nil, fmt.Errorf("it has more than %d certificates and revocations: list a domain further down", f.limits.members)
					}
					if room -= list.Count; list.Count > 0 {
						want(list.Page)
					}
				}
			}
		}
	}
	for len(wanted) > 0 {
		level, err := f.level(ctx, wanted)
		if err != nil {
			return nil, err
		}
		wanted = nil
		for _, page := range level {
			if pages[page.Hash] = page; page.Index != nil {
				for _, child := range page.Index.Children {
					want(child.Page)
				}
			}
			if len(pages) > f.limits.bytes/pageCost {
				return nil, fmt.Errorf("it has more than %d pages", f.limits.bytes/pageCost)
			}
		}
	}
	return pages, nil
}

func (f *fetcher) level(parent context.Context, hashes []wire.Hash) ([]*evidence.Page, error) {
	pages := make([]*evidence.Page, len(hashes))
	group, ctx := errgroup.WithContext(parent)
	group.SetLimit(fetchesAtOnce)
	for i := 0; i < len(hashes) && ctx.Err() == nil; i++ {
		group.Go(func() error {
			blob, err := f.blob(ctx, hashes[i], wire.MaxPage)
			if err == nil {
				pages[i], err = evidence.ParsePage(blob)
			}
			return err
		})
	}
	return pages, cmp.Or(group.Wait(), parent.Err())
}
