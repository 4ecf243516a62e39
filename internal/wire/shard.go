package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
)

// MaxShards is the most parts that the names can be split into.
const MaxShards = 1024

const shardContext = "fpki shard\x00"

// ShardHash places a normalised name among the shards. It hashes the last two labels,
// so that all of a name's path is in one shard, and has no salt, so that all maps agree.
func ShardHash(name string) uint32 {
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		name = name[strings.LastIndexByte(name[:dot], '.')+1:]
	}
	var buf [192]byte
	sum := sha256.Sum256(append(append(buf[:0], shardContext...), name...))
	return binary.BigEndian.Uint32(sum[:])
}

// A Shard is the Index-th of Count equal ranges of the ShardHash, counting from 1.
// Its zero value is the whole.
type Shard struct{ Index, Count int }

// ParseShard reads a shard that is written as "2/4".
func ParseShard(text string) (Shard, error) {
	before, after, _ := strings.Cut(strings.TrimSpace(text), "/")
	index, badIndex := strconv.Atoi(before)
	count, badCount := strconv.Atoi(after)
	if badIndex != nil || badCount != nil {
		return Shard{}, fmt.Errorf("want a shard such as 2/4, not %.40q", text)
	}
	s := Shard{index, count}
	return s, s.Check()
}

// Check returns an error unless s is one of 1/1 to MaxShards/MaxShards.
func (s Shard) Check() error {
	if s.Index < 1 || s.Index > s.Count || s.Count > MaxShards {
		return fmt.Errorf("there is no shard %d/%d: want I/N, with I from 1 to N and N at most %d", s.Index, s.Count, MaxShards)
	}
	return nil
}

// Whole reports whether the shard leaves nothing out.
func (s Shard) Whole() bool { return s.Count <= 1 }

func (s Shard) String() string { return fmt.Sprintf("%d/%d", max(s.Index, 1), max(s.Count, 1)) }

// Holds reports whether a normalised name falls in the shard.
func (s Shard) Holds(name string) bool { return s.Whole() || s.Range().holds(name) }

// Range returns the hashes in the shard.
func (s Shard) Range() HashRange {
	if s.Whole() {
		return HashRange{0, math.MaxUint32}
	}
	start := func(i int) uint64 { return (uint64(i)<<32 + uint64(s.Count) - 1) / uint64(s.Count) }
	return HashRange{uint32(start(s.Index - 1)), uint32(start(s.Index) - 1)}
}

// A HashRange is the values of ShardHash from First to Last, both included.
type HashRange struct{ First, Last uint32 }

func (r HashRange) String() string { return fmt.Sprintf("%08x-%08x", r.First, r.Last) }

// Contains reports whether all of other lies in r.
func (r HashRange) Contains(other HashRange) bool {
	return r.First <= other.First && other.Last <= r.Last
}

func (r HashRange) holds(name string) bool {
	h := ShardHash(name)
	return r.First <= h && h <= r.Last
}

// Example returns a name in the range: one below domain if that is a top-level
// domain, and otherwise domain itself, or "" if it lies elsewhere. The search takes
// as many hashes as the range fits into the whole, so its ends must be those of shards.
func (r HashRange) Example(domain string) string {
	if names.Parent(domain) != "" {
		if r.holds(domain) {
			return domain
		}
		return ""
	}
	name := "example." + domain
	for i := 1; !r.holds(name); i++ {
		name = "example" + strconv.Itoa(i) + "." + domain
	}
	return name
}
