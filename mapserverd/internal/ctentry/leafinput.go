package ctentry

// LeafInput returns what ParseLeafInput reads, for an entry of either kind of log.
func (e *Entry) LeafInput() []byte {
	return append([]byte{0, 0}, e.timestamped...) // version 1, a timestamped entry
}
