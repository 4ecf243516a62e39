package names

import (
	"strings"
	"sync"

	"golang.org/x/net/publicsuffix"
)

// maxKnownTLDs has room for all real top-level domains, twice over.
const maxKnownTLDs = 4096

// knownTLDs keeps answers from the built-in list, which never change. IsPublic
// runs on every request, and each question to the list allocates.
var knownTLDs = struct {
	sync.RWMutex
	public map[string]bool
}{public: map[string]bool{}}

// IsPublic reports whether name lies under a top-level domain of the public
// DNS. IP addresses, single labels and names under .internal, .local or .test do not.
func IsPublic(name string) bool {
	dot := strings.LastIndexByte(name, '.')
	tld := name[dot+1:]
	if dot < 0 || len(tld) > maxLabel || tld == "onion" || Within(name, "home.arpa") {
		return false // the list has the last two, but DNS must not be asked about them
	}
	knownTLDs.RLock()
	public, known := knownTLDs.public[tld]
	knownTLDs.RUnlock()
	if known {
		return public
	}
	// Not name itself, whose suffix may be privately run; and not the top-level
	// domain alone, since some are listed only by a wildcard.
	_, public = publicsuffix.PublicSuffix("_._." + tld)
	knownTLDs.Lock()
	defer knownTLDs.Unlock()
	if len(knownTLDs.public) < maxKnownTLDs {
		knownTLDs.public[strings.Clone(tld)] = public
	}
	return public
}
