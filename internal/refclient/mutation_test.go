package refclient

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
)

var runMutants = flag.Bool("mutants", false, "take out each check in turn, and expect a case to fail")

const (
	mutantVariable = "FPKI_MUTANT"
	moduleRoot     = "../.."
	survived       = "every case has passed"
)

// switchFile joins each mutated package, so that one binary holds all the mutants.
const switchFile = `package %s

import "os"

var liveMutant = os.Getenv("` + mutantVariable + `")

func mutated(id string, forced, real bool) bool {
	if id == liveMutant {
		return forced
	}
	return real
}
`

// A mutant forces one condition in the source.
type mutant struct {
	file, groups string
	site         string // "+" to force it true or "-" false, then the source, with «» around the condition if that is not all of it
	survives     string // why no case can tell; "" if one must
}

func allMutants() (all []mutant) {
	for _, f := range mutantTable {
		for _, line := range f.sites {
			site, survives, _ := strings.Cut(line, " // ")
			all = append(all, mutant{f.file, f.groups, site, survives})
		}
	}
	return all
}

// overlay returns the sources with every mutant behind its switch, by path.
func overlay(t *testing.T) map[string][]byte {
	inserts, sources := map[string]map[int]string{}, map[string][]byte{}
	for id, m := range allMutants() {
		path, err := filepath.Abs(filepath.Join(moduleRoot, m.file))
		if err == nil && sources[path] == nil {
			sources[path], err = os.ReadFile(path)
			inserts[path] = map[int]string{}
			sources[filepath.Join(filepath.Dir(path), "mutated.go")] = fmt.Appendf(nil, switchFile, filepath.Base(filepath.Dir(path)))
		}
		if err != nil {
			t.Fatal(err)
		}
		before, rest, marked := strings.Cut(m.site[1:], "«")
		if !marked {
			before, rest = "", before
		}
		condition, after, _ := strings.Cut(rest, "»")
		text := []byte(before + condition + after)
		if n := bytes.Count(sources[path], text); n != 1 {
			t.Errorf("%s has %q %d times, not once: bring the table of mutants up to date", m.file, text, n)
			continue
		}
		start := bytes.Index(sources[path], text) + len(before)
		// Of two conditions that start at one place, the table lists the wider first.
		inserts[path][start] += fmt.Sprintf(`mutated("%d", %t, `, id, m.site[0] == '+')
		inserts[path][start+len(condition)] += ")"
	}
	for path, places := range inserts {
		for _, at := range slices.Backward(slices.Sorted(maps.Keys(places))) {
			sources[path] = slices.Insert(sources[path], at, []byte(places[at])...)
		}
	}
	return sources
}

func buildMutants(t *testing.T, sources map[string][]byte) (binary string) {
	dir, replace := t.TempDir(), map[string]string{}
	write := func(text []byte) string {
		path := filepath.Join(dir, strconv.Itoa(len(replace)))
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for path, text := range sources {
		replace[path] = write(text)
	}
	list, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		t.Fatal(err)
	}
	binary = filepath.Join(dir, "mutants.exe")
	if out, err := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", write(list), "-o", binary).CombinedOutput(); err != nil {
		t.Fatalf("building the mutants: %v\n%s", err, out)
	}
	return binary
}

// TestMutants always checks that the table matches the source, and runs the mutants under -mutants.
func TestMutants(t *testing.T) {
	sources := overlay(t)
	if t.Failed() || !*runMutants {
		return
	}
	binary := buildMutants(t, sources)
	run := func(t *testing.T, id int) (out string, alive bool) {
		cmd := exec.CommandContext(t.Context(), binary, "-test.run=^TestAsMutant$")
		cmd.Env = append(os.Environ(), mutantVariable+"="+strconv.Itoa(id))
		b, err := cmd.CombinedOutput()
		out, alive = string(b), bytes.Contains(b, []byte(survived))
		// A mutant dies by a wrong result or by a panic, and not by a fault of the harness.
		if !alive && !strings.Contains(out, "killed by") && !strings.Contains(out, "panic: ") {
			t.Fatalf("%v\n%s", err, out)
		}
		return out, alive
	}
	if out, alive := run(t, -1); !alive {
		t.Fatalf("a case fails with no check taken out:\n%s", out)
	}
	for id, m := range allMutants() {
		t.Run(fmt.Sprintf("%s/%d", filepath.Base(m.file), id), func(t *testing.T) {
			t.Parallel()
			switch out, alive := run(t, id); {
			case alive && m.survives == "":
				t.Errorf("%s: no case notices %s", m.file, m.site)
			case !alive && m.survives != "":
				t.Errorf("%s: the table says that no case can notice %s, but:\n%.300s", m.file, m.site, out)
			}
		})
	}
}

// TestAsMutant runs in the mutated binary, until a case fails.
func TestAsMutant(t *testing.T) {
	id, err := strconv.Atoi(os.Getenv(mutantVariable))
	if err != nil {
		t.Skip("only TestMutants starts this")
	}
	var likely []string
	if id >= 0 {
		likely = strings.Fields(allMutants()[id].groups)
	}
	all := allCases(t)
	rank := func(c cases.Case) uint { return uint(slices.Index(likely, c.Group())) } // -1 goes last
	slices.SortStableFunc(all, func(a, b cases.Case) int { return cmp.Compare(rank(a), rank(b)) })
	for _, c := range all {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		err := c.Check(ctx, Run)
		if cancel(); err != nil {
			t.Fatalf("killed by %s: %v", c.Name, err)
		}
	}
	fmt.Println(survived)
}
