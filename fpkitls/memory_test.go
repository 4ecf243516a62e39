package fpkitls_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

// cutOff leaves a client nothing but its memory.
func cutOff(w *conformance.World) {
	w.Map.Block()
	w.Advance(pastMaxAge)
}

func TestMemoryOutlastsTheMapAndARestart(t *testing.T) {
	t.Parallel()
	const name = "api.example.com"
	for lesson, c := range map[string]struct {
		// teach returns the certificate of the first visit, and the attacker's.
		teach func(w *conformance.World) (first, later *certificate)
		want  fpkitls.Reason
	}{
		"an inherited policy": {func(w *conformance.World) (_, _ *certificate) {
			w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)}))
			return issue(w.Trusted, name), issue(w.Standard, name)
		}, fpkitls.ReasonIssuer},
		"a certificate that only the server showed": {func(w *conformance.World) (_, _ *certificate) {
			return issue(w.Trusted, "*.example.com"), issue(w.Standard, name)
		}, fpkitls.ReasonDowngrade},
		"a revocation of a certificate never seen": {func(w *conformance.World) (_, _ *certificate) {
			stolen := issue(w.Trusted, name)
			w.Map.Revoke(stolen)
			return issue(w.Trusted, name), stolen
		}, fpkitls.ReasonRevoked},
	} {
		t.Run(lesson, func(t *testing.T) {
			w := newWorld(t)
			first, later := c.teach(w)
			pkg, dir := w.Package(rule(soft, noDowngrade)), fpkitls.WithCacheDir(t.TempDir())
			inProcess, onDisk := w.NewVerifier(pkg), w.NewVerifier(pkg, dir)
			expect(t, inProcess, name, first, fpkitls.Verified)
			expect(t, onDisk, name, first, fpkitls.Verified)
			if err := onDisk.Close(); err != nil {
				t.Fatal(err)
			}

			cutOff(w)
			for _, v := range []*fpkitls.Verifier{inProcess, w.NewVerifier(pkg, dir)} {
				expect(t, v, name, later, c.want)
				expect(t, v, name, first, fpkitls.Unchecked)
				defer v.Close()
			}
			expect(t, w.NewVerifier(pkg), name, later, fpkitls.Unchecked) // a client that never learned it
		})
	}
}

func TestMemoryEndsWithTheCertificate(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted), Lifetime: 2 * day}))
	v, rogue := verifier(w, soft), issue(w.Standard, "example.com")
	expect(t, v, "example.com", rogue, fpkitls.ReasonIssuer)
	cutOff(w)
	expect(t, v, "example.com", rogue, fpkitls.ReasonIssuer)
	w.Advance(day)
	expect(t, v, "example.com", rogue, fpkitls.Unchecked)
}

func TestMapThatLeavesOutAnAuthorityDoesNotEraseIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	newMap(w) // it holds nothing
	v := verifier(w)
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
	cutOff(w)
	expect(t, verifier(w), "example.com", rogue.Certificate(), fpkitls.Verified)
	expect(t, v, "example.com", rogue.Certificate(), fpkitls.ReasonIssuer)
}

func TestLearningAboutOneNameTurnsTheVerdictOnAnother(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v, rogue := verifier(w), issue(w.Standard, "a.example.com")
	expect(t, v, "a.example.com", rogue, fpkitls.Verified)
	w.Map.Add(w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(w.Trusted)}))
	expect(t, v, "a.example.com", rogue, fpkitls.Verified) // its answer is fresh
	expect(t, v, "b.example.com", issue(w.Trusted, "b.example.com"), fpkitls.Verified)
	expect(t, v, "a.example.com", rogue, fpkitls.ReasonIssuer)
}

func TestMemoryIsJudgedUnderTheCurrentPackage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, rogue := w.Protect("example.com")
	dir := fpkitls.WithCacheDir(t.TempDir())
	visit := func(want fpkitls.Outcome, edit func(*trustpkg.Rule)) {
		t.Helper()
		v := w.NewVerifier(w.Package(rule(soft, edit)), dir)
		defer v.Close()
		if got, _ := v.CheckChain(t.Context(), "example.com", rogue.Certificate().Chain); got.Outcome != want {
			t.Errorf("want %s: %v", want, got)
		}
	}
	visit(fpkitls.Refused, soft)
	cutOff(w)
	visit(fpkitls.Unchecked, func(r *trustpkg.Rule) { r.HighlyTrusted = nil })
	visit(fpkitls.Refused, func(r *trustpkg.Rule) { r.Quorum = new(0) })
}

// damage flips a byte in each file under a folder.
func damage(t *testing.T, folder string) {
	t.Helper()
	files := 0
	err := filepath.WalkDir(folder, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		b := must(os.ReadFile(path))
		b[len(b)-1] ^= 1
		files++
		return os.WriteFile(path, b, 0o600)
	})
	if err != nil || files == 0 {
		t.Fatalf("damaged %d files: %v", files, err)
	}
}

func TestDamagedCache(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, _ := w.Protect("example.com")
	dir, asked := t.TempDir(), countAnswers(w.Map, nil)
	visit := func(want fpkitls.Outcome, edits ...func(*trustpkg.Rule)) (fpkitls.Verdict, []fpkitls.CacheFault) {
		t.Helper()
		var events recorder
		v := w.NewVerifier(w.Package(rule(edits...)), fpkitls.WithCacheDir(dir), events.option())
		defer v.Close()
		got, _ := v.CheckChain(t.Context(), "example.com", honest.Certificate().Chain)
		if got.Outcome != want {
			t.Fatalf("want %s: %v", want, got)
		}
		return got, recorded[fpkitls.CacheFault](&events)
	}
	visit(fpkitls.Verified)
	if visit(fpkitls.Verified); asked.Load() != 1 {
		t.Fatalf("the map was asked %d times, with the answer on disk", asked.Load())
	}

	damage(t, filepath.Join(dir, "recent"))
	if _, faults := visit(fpkitls.Verified); asked.Load() != 2 || len(faults) > 0 {
		t.Fatalf("a damaged answer is not just a miss: %d lookups, %v", asked.Load(), faults)
	}

	// The map still holds the one fact, and learning it again mends its file.
	damage(t, filepath.Join(dir, "memory"))
	got, faults := visit(fpkitls.Refused)
	if got.Reason != fpkitls.ReasonUnavailable || len(faults) == 0 {
		t.Fatalf("damaged memory went unreported: %v", got)
	}
	mentions(t, got.Detail, "damaged", dir, "fpki cache forget example.com")
	visit(fpkitls.Verified)

	// One that nothing teaches again stays damaged, and is reported each time.
	v := w.NewVerifier(w.Package(rule()), fpkitls.WithCacheDir(dir))
	expect(t, v, "example.com", issue(w.Trusted, "example.com"), fpkitls.Verified)
	v.Close()
	damage(t, filepath.Join(dir, "memory"))
	for range 2 {
		if _, faults := visit(fpkitls.Unchecked, soft); len(faults) == 0 {
			t.Fatal("damaged memory went unreported")
		}
	}
}
