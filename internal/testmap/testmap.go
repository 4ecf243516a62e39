// Package testmap reads a map over HTTP for tests, checking every signature, proof
// and hash on the way. Call Dial, then Client.Lookup.
//
// It sees what a map holds, where the real client sees only what a verdict needs.
package testmap

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A Client is safe for concurrent use.
type Client struct {
	url  string
	keys []note.Verifier
	http *http.Client

	heads sync.Map // signed head: Contents without certificates
}

// Dial returns a client, until the test ends, of the map with a URL and verifier key.
func Dial(tb testing.TB, url, key string) *Client {
	tb.Helper()
	verifier, err := note.NewVerifier(key)
	if err != nil {
		tb.Fatal(err)
	}
	c := &Client{url: url, keys: []note.Verifier{verifier}, http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}}}
	tb.Cleanup(c.http.CloseIdleConnections)
	return c
}

// Contents is what a map proves about a name or a wildcard, under all CAs together.
type Contents struct {
	Head         wire.Head
	Charter      *wire.Charter
	Certificates map[policy.ID]wire.Member
}

// Has reports whether a certificate is there.
func (c *Contents) Has(id policy.ID) bool {
	_, ok := c.Certificates[id]
	return ok
}

// Lookup reads all the certificates for a normalised name or wildcard.
func (c *Client) Lookup(pattern string) (*Contents, error) {
	name, wildcard := names.CutWildcard(pattern)
	reply, err := c.get(route.Question{Kind: route.Answer, Name: name})
	if err != nil {
		return nil, err
	}
	answer, err := wire.ParseAnswer(reply)
	if err != nil {
		return nil, err
	}
	contents, err := c.checkHead(answer.Head)
	if err != nil {
		return nil, err
	}
	contents.Certificates = map[policy.ID]wire.Member{}
	entries, err := answer.Check(name, contents.Charter.Salt, contents.Head.Root)
	if err != nil || len(entries) < len(names.Path(name)) {
		return contents, err
	}
	for _, row := range entries[len(entries)-1].Rows(wildcard) {
		for _, list := range []wire.List{row.Policies, row.Certificates} {
			if list.Count > 0 {
				err = errors.Join(err, c.readPage(list.Page, contents.Certificates))
			}
		}
	}
	return contents, err
}

func (c *Client) checkHead(signed []byte) (*Contents, error) {
	if known, ok := c.heads.Load(string(signed)); ok {
		return new(known.(Contents)), nil
	}
	if _, err := wire.VerifyHead(signed, c.keys); err != nil {
		return nil, err
	}
	head, err := wire.ParseHead(signed)
	if err != nil {
		return nil, err
	}
	blob, err := c.blob(head.Charter)
	if err != nil {
		return nil, err
	}
	charter, err := wire.ParseCharter(blob)
	if err != nil {
		return nil, err
	}
	contents := Contents{Head: head, Charter: charter}
	c.heads.Store(string(signed), contents)
	return &contents, nil
}

func (c *Client) readPage(hash wire.Hash, into map[policy.ID]wire.Member) error {
	blob, err := c.blob(hash)
	if err != nil {
		return err
	}
	page, err := wire.ParsePage(blob)
	if err != nil {
		return err
	}
	if page.Index != nil {
		for _, child := range page.Index.Children {
			err = errors.Join(err, c.readPage(child.Page, into))
		}
		return err
	}
	for _, m := range page.Members {
		id, err := identify(m)
		if err != nil {
			return err
		}
		into[id] = m
	}
	return nil
}

func identify(m wire.Member) (policy.ID, error) {
	leaf, err := certs.ParseLeaf(m.Certificate, m.Signer)
	if err != nil {
		return policy.ID{}, err
	}
	if len(m.Chains[0]) == 0 {
		return leaf.ID(m.Anchor)
	}
	issuer, err := certs.ParseLeaf(m.Chains[0][0], nil)
	if err != nil {
		return policy.ID{}, err
	}
	return leaf.ID(issuer.RawSubjectPublicKeyInfo)
}

func (c *Client) blob(hash wire.Hash) ([]byte, error) {
	reply, err := c.get(route.Question{Kind: route.Blob, Hash: hash})
	if err != nil {
		return nil, err
	}
	blob, err := wire.Inflate(reply, wire.MaxPage)
	if err == nil && wire.Sum(blob) != hash {
		err = fmt.Errorf("the blob %v has another hash", hash)
	}
	return blob, err
}

func (c *Client) get(q route.Question) ([]byte, error) {
	response, err := c.http.Get(c.url + q.Path())
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, wire.MaxAnswer))
	if err != nil || response.StatusCode == http.StatusOK {
		return reply, err
	}
	if notice := route.ParseNotice(reply); notice != nil {
		return nil, notice
	}
	return nil, fmt.Errorf("%s: status %d", q.Path(), response.StatusCode)
}
