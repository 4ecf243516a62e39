package mapserverd_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd"
)

func TestShardIsKeptAndWidened(t *testing.T) {
	low, high := mapserverd.Shard{Index: 1, Count: 2}, mapserverd.Shard{Index: 2, Count: 2}
	in, out := "www."+low.Range().Example("com"), "www."+high.Range().Example("com")
	config, both := newConfig(t), issue(in, out)
	config.Names, config.Shard = []string{"com"}, low
	m := start(t, config)
	check(t, m.Add(t.Context(), both.DER()))
	for _, name := range []string{out, low.Range().Example("org")} {
		if err := m.Add(t.Context(), issue(name).DER()); err == nil {
			t.Errorf("%s is filed", name)
		}
	}
	// Zero is as before. The other shard gets what is held already, and the whole has both.
	for _, step := range []struct{ given, want mapserverd.Shard }{{want: low}, {high, high}, {given: mapserverd.Shard{Index: 1, Count: 1}}} {
		check(t, m.Close())
		m = start(t, mapserverd.Config{Dir: config.Dir, Shard: step.given})
		if got := m.Status().Shard; got != step.want {
			t.Fatalf("the shard is %v, want %v", got, step.want)
		}
		for _, name := range []string{in, out} {
			contents, err := m.client.Lookup(name)
			if held := step.want.Holds(name); held && (err != nil || !contents.Has(both.ID())) || !held && !errors.Is(err, route.ErrOutside) {
				t.Errorf("shard %v on %s: %+v, %v", step.want, name, contents, err)
			}
		}
	}
}

func TestShardThatCannotBe(t *testing.T) {
	for shard, want := range map[mapserverd.Shard]string{{Index: 0, Count: 4}: "no shard 0/4", {Index: 1, Count: 4}: "none of its names falls in shard 1/4"} {
		config := newConfig(t)
		config.Shard = shard
		if _, err := mapserverd.Open(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		config.Shard = mapserverd.Shard{Index: 4, Count: 4}
		start(t, config).lookup("example.com")
	}
}
