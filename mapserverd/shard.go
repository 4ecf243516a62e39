package mapserverd

import "github.com/fpki-go/fpki/internal/wire"

// A Shard is the Index-th of Count even parts of the names, counting from 1. A name
// falls in one by the hash of its last two labels.
type Shard = wire.Shard

// ParseShard reads a shard that is written as "2/4".
func ParseShard(text string) (Shard, error) { return wire.ParseShard(text) }
