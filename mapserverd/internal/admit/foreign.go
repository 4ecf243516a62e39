package admit

import (
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
)

// isForeign reports whether a leaf certainly has usable names but none that the
// map files. A map for a few names sees little else in a log, so this does
// without a full parse; in doubt it says no.
func isForeign(der []byte, files func(pattern string) bool) bool {
	outline, ok := certs.ParseOutline(der)
	if !ok || outline.IsCA {
		return false
	}
	usable := false
	filed := func(name []byte) bool {
		pattern, err := names.NormalizePattern(string(name))
		usable = usable || err == nil
		return err == nil && files(pattern)
	}
	for name := range outline.DNSNames() {
		if filed(name) {
			return false
		}
	}
	cn, ok := outline.CommonName()
	if !ok || len(cn) > 0 && filed(cn) {
		return false
	}
	return usable
}
