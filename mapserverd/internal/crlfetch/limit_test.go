package crlfetch

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/policy"
)

func TestStatedLimits(t *testing.T) {
	fetch := func(t *testing.T, url, reply string) error {
		f := newFollower(t, func(*Config) {})
		testenv.Stall(t, f.client.Transport, reply)
		_, _, err := f.fetch(t.Context(), url, validators{})
		return err
	}
	const url = "http://127.0.0.1/"
	testenv.Limits(t,
		testenv.Limit{Row: "A CRL's header; redirects; URL", Value: maxHeader, Past: "headers exceeded", Try: func(n int) error {
			return fetch(t, url, testenv.WithHeader(n))
		}},
		testenv.Limit{Row: "A CRL's header; redirects; URL", Value: maxURL, Past: "a URL has over", Try: func(n int) error {
			return CheckURL(url + strings.Repeat("a", n-len(url)))
		}},
		testenv.Limit{Row: "A CRL", Value: crl.MaxSize, Past: "the reply has over", Memory: 8 * crl.MaxSize, Slow: true, Try: func(n int) error {
			return fetch(t, url, testenv.WithBody(n))
		}},
		testenv.Limit{Row: "CRLs discovered in a certificate; for a CA", Value: maxPerCertificate, Past: "only 4", Try: func(n int) error {
			// Each URL but the first finds the lane full, and says so before Discover returns.
			var full atomic.Int64
			f := newFollower(t, func(c *Config) {
				c.PerCA, c.Observe = 1, func(r Result) {
					if r == NoRoom {
						full.Add(1)
					}
				}
			})
			testenv.Stall(t, f.client.Transport, "")
			var urls []string
			for i := range n {
				urls = append(urls, fmt.Sprint(url, i))
			}
			if f.Discover(policy.KeyHash{}, urls, time.Now().Add(time.Hour)); full.Load()+1 != int64(n) {
				return fmt.Errorf("only %d are looked at", full.Load()+1)
			}
			return nil
		}},
	)
	testenv.TimeLimit(t, "Fetching a CRL", fetchTimeout, func(t *testing.T) error { return fetch(t, url, testenv.Unfinished) })
	testenv.TimeLimit(t, "Fetching a CRL", stepTimeout, func(t *testing.T) error { return fetch(t, url, "") })
	testenv.TimeLimit(t, "Fetching a CRL", stepTimeout, func(t *testing.T) error { return fetch(t, "https://127.0.0.1/", "") })
}
