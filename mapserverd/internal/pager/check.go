package pager

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Check reads each page of a list, and compares it with its hash and its totals. It
// holds one page of each level at a time.
func Check(store kv.Reader, l *List) error {
	if l.Count == 0 {
		return nil
	}
	pieces, err := NewReader(store).pieces(l)
	if err != nil {
		return err
	}
	sum := total(pieces)
	if wire.Sum(appendPage(nil, pieces)) != l.Page || sum.Count != l.Count || sum.Weight != l.Weight || !sum.LastExpiry.Equal(l.LastExpiry) {
		return fmt.Errorf("page %v does not match its hash or its totals", l.Page)
	}
	for i := 0; err == nil && i < len(pieces) && pieces[i].item == nil; i++ {
		err = Check(store, &pieces[i].list)
	}
	return err
}
