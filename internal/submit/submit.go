// Package submit hands a certificate, and perhaps a statement about it, to maps.
// Call NewCertificate, sign any statement for its ID, and call Client.Send.
//
// A map's acknowledgement is unsigned and proves nothing. So Send goes on to ask
// as any client does, until a verified answer and its pages show the result.
package submit

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// An Outcome is what came of telling one map.
type Outcome string

// The outcomes.
const (
	Proven      Outcome = "proven"
	Skipped     Outcome = "skipped"     // it has no url, or its signed charter leaves the certificate out
	Rejected    Outcome = "rejected"    // sending the same again will not help
	Unreachable Outcome = "unreachable" // it did not acknowledge, and may or may not have filed it
	Unproven    Outcome = "unproven"    // it acknowledged, but no answer has shown it
)

// A Result is one map's part in a submission.
type Result struct {
	Map      string  `json:"map"`
	Outcome  Outcome `json:"outcome"`
	Revision uint64  `json:"revision,omitempty"` // of the head that proves it
	Detail   string  `json:"detail,omitempty"`   // why not, safe to print
	Revoked  bool    `json:"revoked,omitempty"`  // the proof of a certificate or owner's policy shows the certificate revoked
}

// A Client submits to maps.
type Client struct {
	Resolver *gather.Resolver
	Roots    *x509.CertPool   // for the maps' own HTTPS; nil: the system's
	Now      func() time.Time // nil: time.Now
	Timeout  time.Duration    // for each map, from first request to proof
}

// A job is one call of Send.
type job struct {
	*Client
	http      *http.Client
	cert      *Certificate
	statement *policy.Statement
	signer    []byte // the statement's key
}

// Send tells all the maps at once, and returns a result for each. The statement
// may be nil. The error is about that, and nothing has been sent, or is ctx's.
func (c *Client) Send(ctx context.Context, maps []*trustpkg.EffectiveMap, cert *Certificate, statement *policy.Statement) (results []Result, err error) {
	j := &job{Client: c, cert: cert, statement: statement, http: c.newHTTPClient()}
	defer j.http.CloseIdleConnections()
	if statement != nil {
		if j.signer, err = cert.signerKey(statement); err != nil {
			return nil, err
		}
	}
	results = make([]Result, len(maps))
	var telling sync.WaitGroup
	for i, m := range maps {
		telling.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, c.Timeout)
			defer cancel()
			outcome, found, err := j.tell(ctx, m)
			if results[i] = (Result{Map: m.Name, Outcome: outcome, Revision: found.revision, Revoked: found.revoked}); err != nil {
				results[i].Detail = printable.Escape(err.Error()) // it may hold the map's own words
			}
		})
	}
	telling.Wait()
	return results, ctx.Err()
}

func (c *Client) newHTTPClient() *http.Client {
	transport := plainhttp.Transport(&tls.Config{RootCAs: c.Roots, Time: c.Now}, requestTimeout, 32<<10)
	transport.DisableCompression = true
	return &http.Client{
		Transport: transport,
		// Most redirects would turn the POST into a GET, whose 200 means nothing.
		CheckRedirect: plainhttp.NoRedirects,
	}
}

func (j *job) tell(ctx context.Context, m *trustpkg.EffectiveMap) (Outcome, proof, error) {
	if m.URL == "" {
		return Skipped, proof{}, errors.New("it has no url in the trust package")
	}
	// The charter comes first, so that a private name goes to no map that has no use
	// for it. An answer about the name would linger in caches, and delay the proof.
	charter, err := j.fetchCharter(ctx, m)
	if err != nil {
		return Unreachable, proof{}, err
	}
	if j.leftOut(charter) != nil {
		// Unsigned, it would let anyone on the path keep a revocation from a map unnoticed.
		if charter, err = j.signedCharter(ctx, m, charter); err != nil {
			return Unreachable, proof{}, fmt.Errorf("cannot verify its charter: %w", err)
		}
		if err := j.leftOut(charter); err != nil {
			return Skipped, proof{}, err
		}
	}
	if outcome, err := j.post(ctx, m, route.Submission{Chain: j.cert.chain, Statement: j.statement}); err != nil {
		return outcome, proof{}, err
	}
	found, err := j.awaitProof(ctx, m, j.places(charter))
	if err != nil {
		return Unproven, proof{}, fmt.Errorf("it acknowledged, but %w", err)
	}
	return Proven, found, nil
}

// pause waits, and reports whether there is time left afterwards.
func pause(ctx context.Context, d time.Duration) bool {
	if end, ok := ctx.Deadline(); ok && time.Until(end) < d {
		return false
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
