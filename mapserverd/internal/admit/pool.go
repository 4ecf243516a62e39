package admit

import (
	"fmt"
	"sync"

	"github.com/fpki-go/fpki/internal/certs"
)

const (
	maxPoolBytes   = 32 << 20 // twice all the CA certificates disclosed to browsers
	maxPoolSubject = 256      // certificates with one subject
)

// A pool holds CA certificates that came apart from their leaves.
type pool struct {
	mu    sync.RWMutex
	cas   index
	bytes int
}

// Pool keeps a CA certificate for leaves whose own chains reach no supported
// CA. It confers no trust. A full pool refuses, and never drops what it has.
func (a *Admitter) Pool(der []byte) error {
	c, err := a.parseCA(der)
	if err != nil {
		return fmt.Errorf("unusable CA certificate: %w", err)
	}
	p := &a.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.cas.has(c):
		return nil
	case p.bytes+len(der) > maxPoolBytes:
		return fmt.Errorf("the pool of CA certificates is full at %d bytes", maxPoolBytes)
	case len(p.cas[string(c.cert.RawSubject)]) >= maxPoolSubject:
		return fmt.Errorf("the pool has %d certificates for %q already", maxPoolSubject, certs.Label(c.cert.Subject))
	case p.cas == nil:
		p.cas = make(index)
	}
	p.cas.add(c)
	p.bytes += len(der)
	return nil
}

func (p *pool) empty() bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.bytes == 0
}

func (p *pool) appendNamed(cas []*ca, subject []byte) []*ca {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return append(cas, p.cas[string(subject)]...)
}
