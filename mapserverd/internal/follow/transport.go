package follow

import (
	"net/http"
	"time"

	"github.com/fpki-go/fpki/internal/plainhttp"
)

const (
	handshakeTimeout = 15 * time.Second
	maxHeader        = 32 << 10
)

// newTransport returns the way to the logs and their list, for a caller that brings none.
func newTransport() *http.Transport {
	t := plainhttp.Transport(nil, handshakeTimeout, maxHeader)
	t.MaxIdleConnsPerHost = 32
	return t
}
