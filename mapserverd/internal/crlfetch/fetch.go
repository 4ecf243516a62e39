package crlfetch

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	maxRedirects  = 5
	maxHeader     = 32 << 10
	maxValidator  = 256 // they are kept for every URL
	stepTimeout   = 15 * time.Second
	fetchTimeout  = 2 * time.Minute
	sequenceFirst = 0x30 // how DER begins
)

// validators let a server say that a CRL has not changed.
type validators struct{ etag, modified string }

func newClient(g *guard) *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			Proxy:                  nil, // a proxy would dial in our place, past the guard
			DialContext:            (&net.Dialer{Timeout: stepTimeout, Control: g.control}).DialContext,
			TLSHandshakeTimeout:    stepTimeout,
			ResponseHeaderTimeout:  stepTimeout,
			MaxResponseHeaderBytes: maxHeader,
			DisableKeepAlives:      true,
		},
		CheckRedirect: func(r *http.Request, via []*http.Request) error {
			if len(via) > maxRedirects {
				return fmt.Errorf("over %d redirects", maxRedirects)
			}
			return CheckURL(r.URL.String())
		},
	}
}

// fetch returns a CRL in DER, or nil if it is the one that old came with.
func (f *Follower) fetch(ctx context.Context, url string, old validators) ([]byte, validators, error) {
	ctx, cancel := context.WithTimeout(ctx, f.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, old, err
	}
	request.Header.Set("User-Agent", "fpki-mapserverd")
	if old.etag != "" {
		request.Header.Set("If-None-Match", old.etag)
	} else if old.modified != "" {
		request.Header.Set("If-Modified-Since", old.modified)
	}
	response, err := f.client.Do(request)
	if err != nil {
		return nil, old, err
	}
	defer response.Body.Close()
	tooLarge := fmt.Errorf("the reply has over %d bytes", f.maxSize)
	switch {
	case response.StatusCode == http.StatusNotModified && old != validators{}:
		return nil, old, nil
	case response.StatusCode != http.StatusOK:
		return nil, old, fmt.Errorf("HTTP status %d", response.StatusCode)
	case response.ContentLength > f.maxSize:
		return nil, old, tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, f.maxSize+1)) // counts after gunzip
	switch {
	case err != nil:
		return nil, old, err
	case int64(len(body)) > f.maxSize:
		return nil, old, tooLarge
	case len(body) == 0 || body[0] != sequenceFirst:
		block, _ := pem.Decode(body)
		if block == nil || block.Type != "X509 CRL" || len(block.Bytes) == 0 {
			return nil, old, errors.New("the reply is no CRL in DER or PEM")
		}
		body = block.Bytes
	}
	next := validators{response.Header.Get("ETag"), response.Header.Get("Last-Modified")}
	if len(next.etag)+len(next.modified) > maxValidator {
		next = validators{}
	}
	return body, next, nil
}

// nextUpdate returns the zero time if a CRL has none. It reads none of the entries.
func nextUpdate(der []byte) (t time.Time) {
	file := cryptobyte.String(der)
	var list, in, thisUpdate cryptobyte.String
	// Before it come the version, the algorithm, the issuer and thisUpdate.
	if !file.ReadASN1(&list, asn1.SEQUENCE) || !list.ReadASN1(&in, asn1.SEQUENCE) || !in.SkipOptionalASN1(asn1.INTEGER) ||
		!in.SkipASN1(asn1.SEQUENCE) || !in.SkipASN1(asn1.SEQUENCE) || !in.ReadAnyASN1(&thisUpdate, new(asn1.Tag)) {
		return t
	}
	if in.PeekASN1Tag(asn1.UTCTime) {
		in.ReadASN1UTCTime(&t)
	} else {
		in.ReadASN1GeneralizedTime(&t)
	}
	return t
}
