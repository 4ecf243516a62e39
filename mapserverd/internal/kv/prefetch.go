package kv

// A Prefetcher is a Batch whose reads cross a network.
type Prefetcher interface {
	// Prefetch reads many keys at once, so that a Get of each soon after is quick.
	Prefetch(keys [][]byte) error
}
