package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"fpki": main}) }

// TestScripts runs the real command against one world, which the scripts only read.
func TestScripts(t *testing.T) {
	f := newFixture(t)
	testscript.Run(t, testscript.Params{
		Dir:   "testdata",
		Setup: f.install,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "json": jsonField, "expand": expand, "requests": f.requests,
		},
	})
}

// exits CODE COMMAND... wants that very code, so a crash never counts as a refusal.
// It also holds every run to the promises about output.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
	all := ts.ReadFile("stdout") + ts.ReadFile("stderr")
	if strings.Contains(all, "panic:") || strings.Contains(all, "%!") {
		ts.Fatalf("it crashed, or has a bad format")
	}
	if i := strings.IndexFunc(all, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }); i >= 0 {
		ts.Fatalf("the output holds %.1q", all[i:])
	}
}

// json PATH [PATTERN] wants standard output to be one object with a value at a
// path such as maps.0.head, where # is a list's length. The pattern matches all of it.
func jsonField(ts *testscript.TestScript, neg bool, args []string) {
	var object map[string]any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &object))
	var value any = object
	for step := range strings.SplitSeq(args[0], ".") {
		list, isList := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else if step == "#" && isList {
			value = len(list)
		} else {
			object, _ = value.(map[string]any)
			value = object[step]
		}
	}
	found := value != nil && (len(args) == 1 || regexp.MustCompile("^(?:"+args[1]+")$").MatchString(fmt.Sprint(value)))
	if found == neg {
		ts.Fatalf("%s is %v", args[0], value)
	}
}

// expand FILE... replaces the variables in files.
func expand(ts *testscript.TestScript, _ bool, args []string) {
	for _, name := range args {
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(os.Expand(ts.ReadFile(name), ts.Getenv)), 0o600))
	}
}
