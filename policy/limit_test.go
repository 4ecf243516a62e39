package policy

import (
	"crypto/rsa"
	"fmt"
	"math/big"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	// sequence returns a SEQUENCE of n bytes, of which all but the header are one field that is yet to be defined.
	sequence := func(n int) []byte {
		return append([]byte{0x30, 0x82, byte((n - 4) >> 8), byte(n - 4), 0x9e, 0x82, byte((n - 8) >> 8), byte(n - 8)}, make([]byte, n-8)...)
	}
	rsaBits := func(n int) error {
		_, _, err := digest(&rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), uint(n-1)), E: 65537}, nil)
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A policy; items in one of its lists", Value: 64 << 10, Past: "over the limit", Try: func(n int) error {
			_, err := Parse(sequence(n))
			return err
		}},
		testenv.Limit{Row: "A policy; items in one of its lists", Value: 1024, Past: "more than 1024", Try: func(n int) error {
			_, err := (&Policy{Issuers: &Attribute[[]KeyHash]{Value: make([]KeyHash, n)}}).Extension()
			return err
		}},
		testenv.Limit{Row: "A statement", Value: 8 << 10, Past: "over the limit", Try: func(n int) error {
			_, err := ParseStatement(sequence(n))
			if !strings.Contains(fmt.Sprint(err), "limit") { // it was read, and is of course no statement
				return nil
			}
			return err
		}},
		testenv.Limit{Row: "RSA key of a statement", Value: maxRSABits, Past: "8193 bits", Try: rsaBits},
	)
	if testenv.Stated(t, "RSA key of a statement", minRSABits); rsaBits(minRSABits) != nil || rsaBits(minRSABits-1) == nil {
		t.Error("the smallest key is not as stated")
	}
}
