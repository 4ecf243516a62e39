package mapserverd

import "github.com/fpki-go/fpki/internal/wire"

// A Shard is the Index-th of Count even parts of the names, counting from 1. A name
// falls in one by the hash of its last two labels. Count is at most 1,024.
type Shard struct{ Index, Count int }

// String returns a shard as "2/4", and the zero Shard as "1/1".
func (s Shard) String() string { return wire.Shard(s).String() }
