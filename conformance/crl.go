package conformance

import "context"

// AddCRL files a revocation list, such as one from [CA.CRL], and returns once the map
// vouches for its entries. The certificates may be added before it or after.
func (m *Map) AddCRL(der []byte) { check(m.Server.AddCRL(context.Background(), der)) }
