package trustpkg

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "Waiting for the maps", defaultTimeout)
	testenv.Stated(t, "Age of a head", wire.DefaultMaxAge)
	testenv.Stated(t, "A map's DNS zone", maxZone)
	testenv.Limits(t, testenv.Limit{Row: "Packages under a package", Value: maxBases, Past: "over 8 bases", Try: func(n int) error {
		p := new(Package)
		for range n {
			p = &Package{Base: p}
		}
		_, _, err := p.gather()
		return err
	}})
}
