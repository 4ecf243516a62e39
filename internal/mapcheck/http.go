package mapcheck

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

const maxCheckpoint = 64 << 10

type httpWay struct {
	*probe
	client http.Client
}

func newHTTPWay(cfg *Config, heads headSet) *httpWay {
	w := &httpWay{client: http.Client{Transport: cfg.Transport, Timeout: cfg.Timeout,
		CheckRedirect: plainhttp.NoRedirects}}
	w.probe = &probe{Config: cfg, get: w.ask, heads: heads}
	return w
}

func (w *httpWay) ownChecks() []check {
	return []check{{"status", w.checkStatus, false}, {"caching", w.checkCaching, false}, {"checkpoint", w.checkCheckpoint, false}}
}

type httpReply struct {
	status int
	header http.Header
	body   []byte
}

func (w *httpWay) do(ctx context.Context, method, path string, limit int) (httpReply, error) {
	req, err := http.NewRequestWithContext(ctx, method, w.URL+path, nil)
	if err != nil {
		return httpReply{}, err
	}
	resp, err := w.client.Do(req)
	if err != nil {
		return httpReply{}, unreachableError{errors.Unwrap(err)} // less the URL, which may hold a password
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(limit)+1))
	switch code := resp.StatusCode; {
	case err != nil:
		return httpReply{}, unreachableError{err}
	case code == http.StatusTooManyRequests || code >= http.StatusBadGateway && code <= http.StatusGatewayTimeout:
		return httpReply{}, unreachableError{fmt.Errorf("status %d", code)}
	case len(body) > limit:
		return httpReply{}, fmt.Errorf("the reply has more than %d bytes", limit)
	}
	return httpReply{resp.StatusCode, resp.Header, body}, nil
}

func (w *httpWay) ask(ctx context.Context, q route.Question) ([]byte, error) {
	limit := wire.MaxAnswer
	if q.Kind == route.Blob {
		limit = maxSuffixList
	}
	r, err := w.do(ctx, http.MethodGet, q.Path(), limit)
	if err != nil {
		return nil, err
	}
	// Only DNS has an excuse for not carrying a reply.
	if notice := route.ParseNotice(r.body); notice != nil && !errors.Is(notice, route.ErrTooLarge) {
		return nil, notice
	}
	if r.status != http.StatusOK {
		return nil, fmt.Errorf("status %d", r.status)
	}
	return r.body, nil
}

func (w *httpWay) checkStatus(ctx context.Context) (string, error) {
	answer := answerFor(w.sample).Path()
	for _, c := range []struct {
		method, path string
		want         int
	}{
		{http.MethodHead, answer, http.StatusOK},
		{http.MethodGet, route.AnswerPath + strings.Repeat("x", 64) + ".example.com", http.StatusBadRequest},
		{http.MethodGet, route.AnswerPath + strings.Repeat("x.", 130) + w.sample, http.StatusBadRequest},
		{http.MethodGet, route.BlobPath + "no-hash", http.StatusBadRequest},
		{http.MethodGet, answerFor(outsideName()).Path(), http.StatusForbidden},
		{http.MethodGet, unknownBlob().Path(), http.StatusNotFound},
		{http.MethodGet, "/v1/" + newLabel(), http.StatusNotFound},
		{http.MethodOptions, answer, http.StatusMethodNotAllowed}, // a method that can change nothing
	} {
		r, err := w.do(ctx, c.method, c.path, wire.MaxAnswer)
		if err == nil && r.status != c.want {
			err = fmt.Errorf("status %d, want %d", r.status, c.want)
		}
		if err != nil {
			return "", fmt.Errorf("%s %.100s: %w", c.method, c.path, err)
		}
	}
	return "200, 400, 403, 404 and 405", nil
}

func (w *httpWay) checkCaching(ctx context.Context) (string, error) {
	brief := func(d []string) bool {
		age, ok := maxAge(d)
		return ok && age <= w.MaxAge && !slices.Contains(d, "immutable")
	}
	lasting := func(d []string) bool {
		age, _ := maxAge(d)
		return age >= route.BlobTTL && !slices.Contains(d, "no-store")
	}
	never := func(d []string) bool { return slices.Contains(d, "no-store") }
	for _, c := range []struct {
		q    route.Question
		ok   func(directives []string) bool
		want string
	}{
		{answerFor(w.sample), brief, "a max-age within the age of a head"},
		{route.Question{Kind: route.Charter}, brief, "a max-age within the age of a head"},
		{blobFor(w.head.Charter), lasting, "a max-age of 7 days"},
		{unknownBlob(), never, "no-store"},
		{answerFor(outsideName()), never, "no-store"},
	} {
		r, err := w.do(ctx, http.MethodGet, c.q.Path(), wire.MaxAnswer)
		if err != nil {
			return "", err
		}
		header := strings.Join(r.header.Values("Cache-Control"), ",")
		if !c.ok(strings.Fields(strings.ReplaceAll(strings.ToLower(header), ",", " "))) {
			return "", fmt.Errorf("%s has Cache-Control %.100q, want %s", c.q.Path(), header, c.want)
		}
	}
	return "answers briefly, blobs for long, errors never", nil
}

func maxAge(directives []string) (time.Duration, bool) {
	for _, d := range directives {
		if text, ok := strings.CutPrefix(d, "max-age="); ok {
			seconds, err := strconv.ParseUint(text, 10, 32)
			return time.Duration(seconds) * time.Second, err == nil
		}
	}
	return 0, false
}

func (w *httpWay) checkCheckpoint(ctx context.Context) (string, error) {
	r, err := w.do(ctx, http.MethodGet, "/checkpoint", maxCheckpoint)
	if err != nil {
		return "", err
	}
	if r.status != http.StatusOK {
		return "", fmt.Errorf("status %d", r.status)
	}
	n, err := note.Open(r.body, note.VerifierList(w.Key))
	if err != nil {
		return "", fmt.Errorf("it is no note signed by the map's key: %w", err)
	}
	if lines := strings.Split(n.Text, "\n"); len(lines) > 3 && lines[0] != "" {
		size, sizeErr := strconv.ParseUint(lines[1], 10, 63)
		root, rootErr := base64.StdEncoding.DecodeString(lines[2])
		if sizeErr == nil && strconv.FormatUint(size, 10) == lines[1] && rootErr == nil && len(root) == len(wire.Hash{}) {
			return fmt.Sprintf("a signed note for a log of size %d", size), nil
		}
	}
	return "", errors.New("its text is not an origin, a size and a root hash")
}
