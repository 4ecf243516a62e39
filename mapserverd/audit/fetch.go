package audit

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/mapserverd/internal/crlfetch"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	// stepTimeout is for one small reply, or one revision of a stream.
	stepTimeout = 2 * time.Minute
	// replyTimeout is for a reply to begin.
	replyTimeout = 20 * time.Second
	// A busy map is asked so many times, with pauses that double.
	attempts   = 5
	firstPause = 200 * time.Millisecond
)

func mapClient(config *Config) *http.Client {
	transport := plainhttp.Transport(&tls.Config{RootCAs: config.Roots}, replyTimeout, 32<<10)
	transport.ResponseHeaderTimeout = replyTimeout
	return &http.Client{
		Transport: transport,
		// Only the trust package says where the auditor connects.
		CheckRedirect: plainhttp.NoRedirects,
	}
}

func logClient(config *Config, mapURL string) *http.Client {
	allowed := config.LogNetworks
	if u, err := url.Parse(mapURL); err == nil {
		if addr, _ := netip.ParseAddr(u.Hostname()); addr.IsLoopback() || u.Hostname() == "localhost" {
			allowed = append(slices.Clone(allowed), netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128"))
		}
	}
	return crlfetch.GuardedClient(allowed)
}

type statusError struct {
	url  string
	code int
}

func (e *statusError) Error() string { return fmt.Sprintf("%s: HTTP status %d", e.url, e.code) }

func hasStatus(err error, code int) bool {
	status, ok := errors.AsType[*statusError](err)
	return ok && status.code == code
}

func open(ctx context.Context, client *http.Client, url string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "fpki-audit")
	for attempt := 1; ; attempt++ {
		response, err := client.Do(request)
		if err != nil {
			return nil, err
		}
		if response.StatusCode == http.StatusOK {
			return response.Body, nil
		}
		_ = response.Body.Close() // it is not read
		if response.StatusCode != http.StatusTooManyRequests || attempt == attempts || !pause(ctx, attempt) {
			return nil, &statusError{url, response.StatusCode}
		}
	}
}

func pause(ctx context.Context, attempt int) bool {
	select {
	case <-time.After(firstPause << (attempt - 1)):
		return true
	case <-ctx.Done():
		return false
	}
}

func fetch(ctx context.Context, client *http.Client, url string, limit int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	body, err := open(ctx, client, url)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, limit+1))
	if err == nil && int64(len(data)) > limit {
		err = fmt.Errorf("the reply has over %d bytes", limit)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", url, err)
	}
	return data, nil
}

func (m *subject) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	return fetch(ctx, m.web, m.server.URL+path, limit)
}

// A brokenStream may go on if it is asked for again, as after a server's time limit.
type brokenStream struct{ error }

// stream visits the revisions in a reply, until visit returns false or an error.
func (m *subject) stream(ctx context.Context, path string, visit func(*history.Revision) (more bool, err error)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog := time.AfterFunc(stepTimeout, cancel)
	defer watchdog.Stop()
	body, err := open(ctx, m.web, m.server.URL+path)
	if err != nil {
		return err
	}
	defer body.Close()
	for reader := history.NewReader(body); ; watchdog.Reset(stepTimeout) {
		rev, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return brokenStream{fmt.Errorf("%s%s: %w", m.server.URL, path, err)}
		}
		watchdog.Stop()
		if more, err := visit(rev); !more || err != nil {
			return err
		}
	}
}
