package gather

import (
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// pageOf returns the ith page of a size, which is at least 1 KiB.
func pageOf(i, size int) []byte {
	with := func(filler int) []byte {
		r := wire.Revocation{Statements: [][]byte{make([]byte, filler)}}
		binary.BigEndian.PutUint32(r.ID[:], uint32(i))
		return wire.ItemPage(wire.RevocationItems, r.Append(nil))
	}
	return with(size - (len(with(512)) - 512))
}

func TestStatedLimits(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	server := must(mapserverd.Open(t.Context(), mapserverd.Config{Dir: t.TempDir(), Roots: []*x509.Certificate{ca.Cert}, Names: []string{"example.com"}}))
	defer server.Close()

	// fetch gathers for a verdict that needs pages of some sizes, and can name only so many at a
	// time. It returns how many rounds they came in.
	fetch := func(sizes []int, ahead int) (rounds int, err error) {
		var hashes []wire.Hash
		mux := http.NewServeMux()
		mux.Handle("/", server.Handler())
		for i, size := range sizes {
			page := pageOf(i, size)
			hashes = append(hashes, wire.Sum(page))
			mux.HandleFunc(route.Question{Kind: route.Blob, Hash: hashes[i]}.Path(), func(w http.ResponseWriter, _ *http.Request) {
				// One last block of DEFLATE that is stored as it is.
				_, _ = w.Write(append([]byte{1, byte(size), byte(size >> 8), ^byte(size), ^byte(size >> 8)}, page...))
			})
		}
		front := httptest.NewServer(mux)
		defer front.Close()
		trust := must((&trustpkg.Package{Maps: map[string]trustpkg.Map{"m": {Keys: []string{server.VerifierKey()}, URL: front.URL}},
			Rules: []trustpkg.Rule{{Names: []string{"example.com"}, Timeout: new(time.Minute)}}}).Compile())
		r := must(New(Config{DNS: front.Listener.Addr().String()}))
		defer r.Close()
		had := 0
		set := r.Gather(t.Context(), Query{Name: "example.com", Rule: trust.RuleFor("example.com"), Wait: time.Minute,
			Read: func(set *evidence.Set) (reading evidence.Reading) {
				if len(set.Pages) > had {
					had, rounds = len(set.Pages), rounds+1
				}
				for _, h := range hashes {
					if set.Pages[h] == nil && len(set.Answers) > 0 && len(reading.Needs) < ahead {
						reading.Needs, reading.Lacking = append(reading.Needs, evidence.Need{Answer: set.Answers[0], Page: h}), set.Answers
					}
				}
				return reading
			}})
		if len(set.Faults) > 0 {
			return rounds, set.Faults[0].Err
		} else if len(set.Pages) != len(sizes) {
			t.Errorf("it has %d of %d pages, and no fault", len(set.Pages), len(sizes))
		}
		return rounds, nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Pages fetched for a verdict", Value: maxPageBytes, Past: "more than 8388608 bytes of its pages", Memory: 12 * maxPageBytes, Slow: true, Try: func(n int) error {
			const size = 32 << 10
			_, err := fetch(append(slices.Repeat([]int{size}, n/size-1), size+n%size, 1024), 1) // n bytes, and then another page
			return err
		}},
		testenv.Limit{Row: "Pages fetched for a verdict", Value: maxPagesAtOnce, Past: "2 rounds", Try: func(n int) error {
			rounds, err := fetch(slices.Repeat([]int{1024}, n), n)
			if err == nil && rounds != 1 {
				err = fmt.Errorf("%d rounds", rounds)
			}
			return err
		}},
	)
}
