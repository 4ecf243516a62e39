package witness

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

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/printable"
)

const (
	// Timeout bounds one Cosign.
	Timeout = 5 * time.Second
	// maxReply bounds the headers of a reply, and its body.
	maxReply = 16 << 10
	// maxTries is how many requests one Cosign makes to learn the witness's size.
	maxTries = 3
)

// A Checkpoint is what a witness is asked to cosign.
type Checkpoint struct {
	Signed []byte // the note, with the map's signatures
	Size   int64
	// Prove returns the proof that the log at Size extends itself at an older size.
	Prove func(old int64) (tlog.TreeProof, error)
}

// A Client talks to one witness about one log. It is for one goroutine at a time.
type Client struct {
	key  Key
	url  string
	http *http.Client
	size int64 // the latest that the witness is known to have
}

// NewClient returns a client for the witness whose submission prefix is address.
func NewClient(address, key string) (*Client, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("a witness's URL starts with https:// or http://, and has no user, query or fragment")
	}
	parsed, err := ParseKey(key)
	if err != nil {
		return nil, err
	}
	return &Client{key: parsed, url: u.JoinPath("add-checkpoint").String(), http: &http.Client{
		Transport:     plainhttp.Transport(nil, Timeout, maxReply),
		CheckRedirect: plainhttp.NoRedirects,
	}}, nil
}

// Key returns the witness's key.
func (c *Client) Key() Key { return c.key }

// Close drops the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Cosign returns the witness's cosignature, once it has checked it.
func (c *Client) Cosign(ctx context.Context, checkpoint Checkpoint) (Cosignature, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	for range maxTries {
		status, reply, err := c.post(ctx, checkpoint)
		if err != nil {
			return Cosignature{}, printable.Error(err)
		}
		switch status {
		case http.StatusOK:
			c.size = checkpoint.Size
			text, _ := split(checkpoint.Signed)
			if cosignature, ok := c.key.find(text, reply); ok {
				return cosignature, nil
			}
			return Cosignature{}, errors.New("its reply has no valid cosignature by the key that is given for it")
		case http.StatusConflict:
			size, err := strconv.ParseUint(strings.TrimSuffix(string(reply), "\n"), 10, 63)
			if err != nil {
				return Cosignature{}, refusal(status, reply)
			}
			if int64(size) > checkpoint.Size {
				return Cosignature{}, fmt.Errorf("it has seen %d heads and the map has %d: the store may be an old copy, or another may share its key", size, checkpoint.Size)
			}
			c.size = int64(size)
		default:
			return Cosignature{}, refusal(status, reply)
		}
	}
	return Cosignature{}, fmt.Errorf("it turned down its own size of the log %d times", maxTries)
}

func (c *Client) post(ctx context.Context, checkpoint Checkpoint) (status int, reply []byte, err error) {
	old := min(c.size, checkpoint.Size)
	body := fmt.Appendf(nil, "old %d\n", old)
	if old > 0 && old < checkpoint.Size {
		proof, err := checkpoint.Prove(old)
		if err != nil {
			return 0, nil, fmt.Errorf("proving the history from %d heads on: %w", old, err)
		}
		for _, h := range proof {
			body = fmt.Appendf(body, "%s\n", h)
		}
	}
	body = append(append(body, '\n'), checkpoint.Signed...)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	if reply, err = io.ReadAll(io.LimitReader(response.Body, maxReply+1)); err == nil && len(reply) > maxReply {
		err = fmt.Errorf("its reply has more than %d bytes", maxReply)
	}
	return response.StatusCode, reply, err
}

func refusal(status int, reply []byte) error {
	cause := "it refuses"
	switch status {
	case http.StatusForbidden, http.StatusNotFound:
		cause = "it does not know the map's origin or its key: ask its operator to add them"
	case http.StatusConflict, http.StatusUnprocessableEntity:
		cause = "it has cosigned another history of this map"
	}
	return fmt.Errorf("%s (HTTP %d, %.100q)", cause, status, bytes.TrimSpace(reply))
}
