package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "`get`: time; header; redirects", maxHeaderBytes, maxRedirects)
	testenv.Stated(t, "`lookup`: one map's pages", maxSurveyBytes, int64(maxSurveyTime))
	testenv.Stated(t, "Certificates read from a group", draftLimit, maxReviewed)
	testenv.Stated(t, "`staple`: the reload command", reloadTimeout)
	testenv.Stated(t, "A publisher's key file", maxKeyFile)
	testenv.Stated(t, "`conformance reference`: its input", maxCaseSize)
	testenv.Stated(t, "Gossip: a request's header; its body", gossipTimeout)

	byDefault := func(command, flag string) time.Duration {
		cmd, _, _ := newRoot(newOutput(io.Discard, io.Discard, nil)).Find(strings.Fields(command))
		d, err := cmd.Flags().GetDuration(flag)
		if err != nil {
			t.Fatal(command, err)
		}
		return d
	}
	testenv.Stated(t, "`get`: time; header; redirects", byDefault("get", "timeout"))
	testenv.Stated(t, "`lookup`, `trust`: a reply from a map", byDefault("lookup", "timeout"), byDefault("trust check", "timeout"))
	testenv.Stated(t, "`submit`, `revoke`: one map", byDefault("submit", "timeout"), byDefault("revoke", "timeout"))
	testenv.Stated(t, "`watch`: one listing; the hook", byDefault("watch", "timeout"), byDefault("watch", "hook-timeout"))
	testenv.Stated(t, "`conformance client`: a case; its output", byDefault("conformance client", "timeout"))
}
