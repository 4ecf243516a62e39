package mapserverd_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/policy"
)

func TestAdd(t *testing.T) {
	s, cert := start(t, newConfig(t)), issue("example.com", "*.api.example.com")
	if s.lookup("example.com").Has(cert.ID()) {
		t.Fatal("the map has the certificate already")
	}
	for range 2 {
		check(t, s.Add(t.Context(), cert.DER()))
		for pattern, want := range map[string]int{"example.com": 1, "*.api.example.com": 1, "api.example.com": 0} {
			if contents := s.lookup(pattern); len(contents.Certificates) != want || contents.Has(cert.ID()) != (want == 1) {
				t.Errorf("%s has %d certificates", pattern, len(contents.Certificates))
			}
		}
	}
}

func TestAddRejects(t *testing.T) {
	s, spec := start(t, newConfig(t)), testca.Spec{Names: []string{"example.com"}}
	before, good := s.Status().Revision, issuer.Issue(spec)
	for want, chain := range map[string][][]byte{
		"empty":          nil,
		"unparsable":     {[]byte("junk")},
		"no chain":       good.DER()[:1],
		"a supported CA": testca.NewRoot("Other", testca.Options{}).Issue(spec).DER(),
		"outside":        issue("example.org").DER(),
		"expired":        issuer.Issue(testca.Spec{Names: spec.Names, NotBefore: time.Now().AddDate(-1, 0, 0)}).DER(),
	} {
		if err := s.Add(t.Context(), chain); !errors.Is(err, mapserverd.ErrRejected) || !strings.Contains(err.Error(), want) {
			t.Errorf("want a rejection with %q, got %v", want, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Add(ctx, good.DER()); !errors.Is(err, context.Canceled) || s.Status().Revision != before {
		t.Errorf("a cancelled Add: %v, and the status is %+v", err, s.Status())
	}
	check(t, s.Add(t.Context(), good.DER()))
}

func TestAddStatement(t *testing.T) {
	s, cert := start(t, newConfig(t)), issue("example.com")
	signed := func(statement *policy.Statement, err error) *policy.Statement {
		check(t, err)
		return statement
	}
	rejects := func(statement *policy.Statement, want error) {
		t.Helper()
		before := s.Status().Revision
		if err := s.AddStatement(t.Context(), statement); !errors.Is(err, want) || !errors.Is(err, mapserverd.ErrRejected) || s.Status().Revision != before {
			t.Errorf("want %v and no new head, got %v", want, err)
		}
	}
	revocation := signed(policy.Revoke(cert.ID(), cert.Key))
	rejects(nil, mapserverd.ErrRejected)
	rejects(new(policy.Statement), mapserverd.ErrRejected)
	rejects(revocation, mapserverd.ErrUnknownCertificate)
	check(t, s.Add(t.Context(), cert.DER()))
	rejects(signed(policy.Revoke(cert.ID(), testca.NewKey(testca.P256))), mapserverd.ErrWrongSigner)
	check(t, s.AddStatement(t.Context(), revocation))
	if got := s.lookup("example.com").Certificates[cert.ID()].Statements; len(got) != 1 || string(got[0]) != string(revocation.Marshal()) {
		t.Errorf("the map proves the statements %x", got)
	}
}

// blockedSubmitters counts the goroutines that wait for the writer.
func blockedSubmitters() (n int) {
	stacks := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "[select") && strings.Contains(stack, "(*Server).submit") {
			n++
		}
	}
	return n
}

func TestConcurrentCallsShareACommit(t *testing.T) {
	s := start(t, newConfig(t))
	unknown, err := policy.Revoke(policy.ID{1}, root.Key)
	check(t, err)
	before, release := s.Status().Revision, s.HoldWriter()
	var wg sync.WaitGroup
	const n = 20
	for i := range n {
		wg.Go(func() {
			name := fmt.Sprintf("host%d.example.com", i)
			cert := issue(name)
			err := s.Add(t.Context(), cert.DER())
			if contents, lookupErr := s.client.Lookup(name); err != nil || lookupErr != nil || !contents.Has(cert.ID()) {
				t.Errorf("%s is not proven once added: %v, %v", name, err, lookupErr)
			}
		})
	}
	wg.Go(func() {
		if err := s.AddStatement(t.Context(), unknown); !errors.Is(err, mapserverd.ErrUnknownCertificate) {
			t.Errorf("a bad statement among good certificates: %v", err)
		}
	})
	for deadline := time.Now().Add(time.Minute); blockedSubmitters() <= n && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	release()
	wg.Wait()
	if commits := s.Status().Revision - before; commits != 1 {
		t.Errorf("%d certificates took %d commits", n, commits)
	}
}
