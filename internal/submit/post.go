package submit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	maxReason      = 1024
	requestTimeout = 30 * time.Second
)

// A reply is a response with the start of its body.
type reply struct {
	status int
	header http.Header
	body   []byte
}

func (j *job) request(ctx context.Context, method, target string, body []byte, limit int64) (*reply, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := j.http.Do(req)
	if err == nil {
		defer resp.Body.Close()
		body, err = io.ReadAll(io.LimitReader(resp.Body, limit))
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, errors.New("it did not reply in time")
	} else if inner, ok := errors.AsType[*url.Error](err); ok {
		return nil, inner.Err
	} else if err != nil {
		return nil, err
	}
	return &reply{resp.StatusCode, resp.Header, body}, nil
}

// reason returns the map's own words, but not a proxy's page of HTML.
func (r *reply) reason() error {
	status := strings.TrimSpace(fmt.Sprintf("HTTP status %d %s", r.status, http.StatusText(r.status)))
	text := strings.TrimSpace(string(r.body[:min(len(r.body), maxReason)]))
	switch to := r.header.Get("Location"); {
	case to != "":
		return fmt.Errorf("%s, to %.200q: give the map's own url in the trust package", status, to)
	case text == "" || !strings.HasPrefix(r.header.Get("Content-Type"), "text/plain"):
		return errors.New(status)
	case r.status == http.StatusUnprocessableEntity:
		return errors.New(strings.TrimPrefix(text, "rejected: "))
	}
	return fmt.Errorf("%s: %s", status, text)
}

// post waits out a rate limit, if there is time. The outcome goes with an error.
func (j *job) post(ctx context.Context, m *trustpkg.EffectiveMap, s route.Submission) (Outcome, error) {
	for body := s.Marshal(); ; {
		r, err := j.request(ctx, http.MethodPost, m.URL+s.Path(), body, maxReason)
		if err != nil {
			return Unreachable, err
		}
		switch r.status {
		case http.StatusOK:
			return "", nil
		case http.StatusBadRequest, http.StatusForbidden, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
			return Rejected, r.reason()
		case http.StatusTooManyRequests:
			seconds, _ := strconv.ParseUint(r.header.Get("Retry-After"), 10, 16)
			wait := time.Duration(max(seconds, 1)) * time.Second
			if !pause(ctx, wait) {
				return Unreachable, fmt.Errorf("%w; try again in %v", r.reason(), wait)
			}
		default:
			return Unreachable, r.reason()
		}
	}
}
