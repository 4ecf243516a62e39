package follow_test

import (
	"testing"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

func TestOnlyAWiderShardReadsTheLogsAgain(t *testing.T) {
	l, last := ctlogtest.New(t, ctlogtest.Options{}), mapserverd.Shard{Index: 4, Count: 4}
	skipped := issue(wire.Shard(last).Range().Example("com"))
	l.Add(skipped)
	config := newConfig(t, l)
	config.Names, config.Shard = []string{"com"}, mapserverd.Shard{Index: 1, Count: 2}
	m := start(t, config)
	m.awaitComplete()
	check(t, m.Close())

	for _, shard := range []mapserverd.Shard{{Index: 2, Count: 4}, last} {
		m = start(t, mapserverd.Config{Dir: config.Dir, Shard: shard})
		if wider := shard == last; m.Status().CompleteThrough.IsZero() != wider || wider && m.has(skipped) {
			t.Errorf("as shard %v: %+v", shard, m.Status())
		}
		check(t, m.Close())
	}
	config.Shard = last
	m = start(t, config)
	if m.awaitComplete(); !m.has(skipped) {
		t.Error("it is complete without the certificate in its new range")
	}
}
