package ctlog

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// The most bytes in a reply, before and after decompression.
const (
	maxSmall   = 64 << 10  // a head, a proof or a tile of hashes
	maxIssuer  = 256 << 10 // real ones have 2 KB
	maxEntries = ctentry.MaxTileSize
)

const (
	maxPause      = 2 * time.Second // a longer Retry-After is left to the caller
	maxRetryAfter = time.Hour
)

var (
	errTooLarge = errors.New("the reply is too large")
	errNoEntry  = errors.New("the reply has no entries")
)

type fetcher struct {
	client            *http.Client
	prefix, userAgent string
	timeout, backoff  time.Duration
	attempts          int
}

type statusError struct {
	code  int
	after time.Duration
}

func (e *statusError) Error() string {
	return strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.code, http.StatusText(e.code)))
}

// refused reports whether the log said that it has no such thing. Object stores
// say so with 403.
func refused(err error) bool {
	e, ok := errors.AsType[*statusError](err)
	return ok && e.code/100 == 4 && e.code != http.StatusTooManyRequests && e.code != http.StatusRequestTimeout
}

// get hands a reply of at most limit bytes to accept, and tries again if either
// the request or accept fails.
func (f *fetcher) get(ctx context.Context, path string, limit int64, accept func([]byte) error) error {
	for attempt := 1; ; attempt++ {
		body, err := f.once(ctx, path, limit)
		if err == nil {
			if err = accept(body); err == nil {
				return nil
			}
		}
		pause := min(f.backoff<<min(attempt-1, 10), maxPause)
		if e, ok := errors.AsType[*statusError](err); ok {
			pause = max(pause, e.after)
		}
		if attempt >= f.attempts || pause > maxPause || refused(err) || errors.Is(err, errTooLarge) {
			return fmt.Errorf("%s%s: %w", f.prefix, path, err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// small returns a short reply as it is.
func (f *fetcher) small(ctx context.Context, path string) (body []byte, err error) {
	err = f.get(ctx, path, maxSmall, func(b []byte) error { body = b; return nil })
	return body, err
}

func (f *fetcher) once(ctx context.Context, path string, limit int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, f.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.prefix+path, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", f.userAgent)
	req.Header.Set("Accept-Encoding", "gzip")
	resp, err := f.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		_, _ = io.CopyN(io.Discard, resp.Body, maxSmall) // lets the connection be used again
		return nil, &statusError{resp.StatusCode, retryAfter(resp.Header)}
	}
	body, err := readAll(resp.Body, resp.ContentLength, limit)
	// A plain file server sends stored, compressed data tiles without saying so.
	// No timestamp begins as gzip does, but a hash may.
	unlabelled := strings.HasPrefix(path, "tile/data/") && bytes.HasPrefix(body, []byte{0x1f, 0x8b})
	if err != nil || !unlabelled && !strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip") {
		return body, err
	}
	z, err := gzip.NewReader(bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	return readAll(z, 3*int64(len(body)), limit)
}

func readAll(r io.Reader, expected, limit int64) ([]byte, error) {
	buf := bytes.NewBuffer(make([]byte, 0, min(max(expected, 0), limit, 4<<20)+bytes.MinRead))
	if _, err := buf.ReadFrom(io.LimitReader(r, limit+1)); err != nil {
		return nil, err
	}
	if int64(buf.Len()) > limit {
		return nil, fmt.Errorf("%w: over %d bytes", errTooLarge, limit)
	}
	return buf.Bytes(), nil
}

func retryAfter(h http.Header) time.Duration {
	value := h.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(h.Get("Date")) // the server's clock may not be ours
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), maxRetryAfter)
}
