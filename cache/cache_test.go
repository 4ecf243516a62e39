package cache_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/cache"
	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/formattest"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestARevocationIsListedOnce(t *testing.T) {
	// The folder has it twice: as first noted, and as checked.
	memory, err := cache.Recall(formattest.Open(t, "v1").Path("cache"), "API.example.com.")
	var statements []cache.Fact
	for _, f := range memory.Facts {
		if f.Kind == cache.KindStatement {
			statements = append(statements, f)
		}
	}
	if err != nil || len(memory.Damage) > 0 || len(statements) != 1 || statements[0].Voucher != "" {
		t.Errorf("got %v, %v, %v", statements, memory.Damage, err)
	}
}

func TestHeadsOfVersion1StillRead(t *testing.T) {
	d, err := clientcache.OpenExisting(formattest.Open(t, "v1").Path("cache"), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	heads, err := d.Heads()
	if err != nil || len(heads) != 1 {
		t.Fatalf("got %d heads, %v", len(heads), err)
	}
	if _, err := wire.ParseHead(heads[0]); err != nil {
		t.Error(err)
	}
}

func TestANewerFolderIsNotForgotten(t *testing.T) {
	f := formattest.Open(t, "v1")
	f.Replace("cache/VERSION", "fpki cache 1", "fpki cache 99")
	f.Untouched(func() {
		if err := cache.Forget(f.Path("cache"), "api.example.com"); !strings.Contains(fmt.Sprint(err), "format version 99") {
			t.Errorf("got %v", err)
		}
	})
}
