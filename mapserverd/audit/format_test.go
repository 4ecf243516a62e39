package audit_test

import (
	"bytes"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/fixture"
	"github.com/fpki-go/fpki/trustpkg"
)

func mapAt(url, key string) []*trustpkg.EffectiveMap {
	return []*trustpkg.EffectiveMap{{Name: "main", URL: url, Verifiers: []note.Verifier{must(note.NewVerifier(key))}}}
}

func TestStateOfVersion1(t *testing.T) {
	t.Parallel()
	set := fixture.Load(t, "v1")
	log := set.StartLog(t, set.Now)
	log.AddEntries(ctlogtest.Entry{Leaf: set.Next.Chain[0], Chain: set.Next.Chain[1:]})
	s := must(mapserverd.Open(t.Context(), mapserverd.Config{
		Dir: set.Copy(t, "map"), Now: set.Now, CacheSize: 8 << 20,
		Logs: mapserverd.LogsConfig{List: fixture.ListURL, Client: log.Client(), Poll: time.Hour},
	}))
	defer s.Close()
	web := httptest.NewServer(s.Handler())
	defer web.Close()
	(&world{TB: t, Server: s}).catchUp(set.Now())

	a := must(audit.Open(audit.Config{Dir: set.Copy(t, "auditor"), Now: set.Now, Maps: mapAt(web.URL, set.Key)}))
	defer a.Close()
	a.SetLogClient(log.Client())
	r := a.Round(t.Context())[0]
	if len(r.Failures)+len(r.Gaps) > 0 || len(r.Findings) != 1 || r.Findings[0].Kind != audit.TwoHeads || r.HeadsWaiting != 1 {
		t.Fatalf("it does not remember the finding and the head: %+v", r)
	}
	if r.Revision <= set.Revision || r.Revisions != int(r.Revision-set.Revision) || r.Certificates != 1 || r.LogEntries != 1 {
		t.Errorf("it did not go on from where it was: %+v", r)
	}
	if got, err := audit.VerifyEvidence(must(os.ReadFile(r.Findings[0].Evidence)), mapAt("", set.Key)); err != nil || !got.Proven {
		t.Errorf("its evidence gives %+v, %v", got, err)
	}
}

func TestEvidenceOfVersion1(t *testing.T) {
	t.Parallel()
	set := fixture.Load(t, "v1")
	var maps []*trustpkg.EffectiveMap
	for _, key := range set.EvidenceKeys {
		maps = append(maps, mapAt("", key)...)
	}
	files := must(os.ReadDir(filepath.Join(set.Dir, "evidence")))
	if len(files) != 10 {
		t.Fatalf("there are %d files", len(files))
	}
	for _, file := range files {
		data := set.Read(t, "evidence/"+file.Name())
		kind, unproven := strings.CutSuffix(strings.TrimSuffix(file.Name(), ".json"), ".unproven")
		if got, err := audit.VerifyEvidence(data, maps); err != nil || string(got.Kind) != kind || got.Proven == unproven {
			t.Errorf("%s gives %+v, %v", file.Name(), got, err)
		}
		_, err := audit.VerifyEvidence(bytes.Replace(data, []byte(`"version": 1`), []byte(`"version": 2`), 1), maps)
		if !strings.Contains(fmt.Sprint(err), "has version 2") {
			t.Errorf("a newer %s: %v", file.Name(), err)
		}
	}
}

func TestNewerStateIsLeftAlone(t *testing.T) {
	t.Parallel()
	set := fixture.Load(t, "v1")
	for _, c := range []struct{ file, stamp, thing string }{
		{"version", "version ", "audit state"},
		{"map-main/state.json", `"version":`, "state.json: it"},
		{"map-main/inbox.json", `"version":`, "inbox.json: it"},
		{"map-main/replica/version", "version ", "map store"},
	} {
		config := audit.Config{Dir: set.Copy(t, "auditor"), Maps: mapAt("https://map.invalid", set.Key)} // Open contacts nobody
		if c.file == "version" {
			check(t, os.Remove(filepath.Join(config.Dir, "lock")))
		}
		fixture.Replace(t, filepath.Join(config.Dir, c.file), c.stamp+"1", c.stamp+"2")
		fixture.WantRefused(t, config.Dir, c.thing, func() error { _, err := audit.Open(config); return err })
	}
}
