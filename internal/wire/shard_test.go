package wire

import (
	"bytes"
	"fmt"
	"math"
	"testing"

	"github.com/fpki-go/fpki/internal/der"
)

func TestShardHashIsOfTheLastTwoLabels(t *testing.T) {
	for _, name := range []string{"example.com", "a.b.example.com"} {
		if got := ShardHash(name); got != 0xd83855b6 { // as in docs/protocol.md
			t.Errorf("%s hashes to %08x", name, got)
		}
	}
}

func TestShardsTileTheRange(t *testing.T) {
	for count := 1; count <= MaxShards; count++ {
		next := uint64(0)
		for index := 1; index <= count; index++ {
			r := Shard{index, count}.Range()
			of := func(h uint32) int { return int(uint64(h)*uint64(count)>>32) + 1 }
			if uint64(r.First) != next || of(r.First) != index || of(r.Last) != index {
				t.Fatalf("shard %d/%d is %v, after %x", index, count, r, next)
			}
			next = uint64(r.Last) + 1
		}
		if next != math.MaxUint32+1 {
			t.Fatalf("%d shards end at %x", count, next)
		}
	}
}

func TestShardsSplitADomainEvenly(t *testing.T) {
	for index := 1; index <= 7; index++ {
		c, held := Charter{Names: []string{"com"}, Shard: Shard{index, 7}}, 0
		for i := range 14000 {
			if c.Covers(fmt.Sprintf("www.site%d.com", i)) {
				held++
			}
		}
		if held < 1850 || held > 2150 || !c.Covers(c.Sample()) || c.Covers(c.Shard.Range().Example("org")) {
			t.Errorf("shard %v holds %d names, and offers %s", c.Shard, held, c.Sample())
		}
	}
}

func TestShardInACharter(t *testing.T) {
	plain := (&Charter{}).Marshal()
	if !bytes.Equal(plain, (&Charter{Shard: Shard{1, 1}}).Marshal()) {
		t.Error("the whole range is spelled out")
	}
	for shard, sound := range map[Shard]bool{{1, 2}: true, {1024, 1024}: true, {1, 1}: false, {0, 0}: false, {0, 2}: false, {3, 2}: false, {1, 1025}: false} {
		field := der.Wrap(der.AppendUint(der.AppendUint(nil, uint64(shard.Index)), uint64(shard.Count)), 0, der.Sequence)
		blob := der.Wrap(append(bytes.Clone(plain[2:]), field...), 0, der.Sequence)
		c, err := ParseCharter(blob)
		if (err == nil) != sound || sound && (c.Shard != shard || !bytes.Equal(c.Marshal(), blob)) {
			t.Errorf("%#v: got %v, %v", shard, c, err)
		}
	}
}

func FuzzParseShard(f *testing.F) {
	for _, seed := range []string{"1/1", " 2/4", "0/4", "5/4", "-1/-1", "1/2/3", "1/99999999999999999999", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ParseShard(text); err == nil {
			if again, err := ParseShard(s.String()); err != nil || again != s || !s.Holds(s.Range().Example("com")) {
				t.Errorf("%q reads as %#v, and then as %#v, %v", text, s, again, err)
			}
		}
	})
}
