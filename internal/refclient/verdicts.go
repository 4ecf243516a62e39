package refclient

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

func giveVerdicts(ctx context.Context, in *cases.Input, maps *player) (results []cases.Result, err error) {
	certificates, err := parseAll(in.Roots)
	if err != nil {
		return nil, fmt.Errorf("roots: %w", err)
	}
	roots := x509.NewCertPool()
	for _, c := range certificates {
		roots.AddCert(c)
	}
	options := []fpkitls.Option{fpkitls.WithRoots(roots), fpkitls.WithClock(maps.now), fpkitls.WithoutPrefetch()}
	if slices.ContainsFunc(in.Steps, func(s cases.Step) bool { return s.Restart }) {
		dir, err := os.MkdirTemp("", "fpki-conformance-")
		if err != nil {
			return nil, err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		options = append(options, fpkitls.WithCacheDir(dir))
	}
	var v *fpkitls.Verifier
	stop := func() (err error) {
		if v != nil {
			err, v = v.Close(), nil
		}
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()
	trust := in.Trust
	for i := range in.Steps {
		step := &in.Steps[i]
		if maps.play(step); step.Trust != nil {
			trust = step.Trust
		}
		if v == nil || step.Restart {
			if err = stop(); err == nil {
				v, err = start(trust, maps, options)
			}
		}
		var verdict fpkitls.Verdict
		if err == nil {
			verdict, err = connect(ctx, v, step)
		}
		if verdict.Outcome == "" {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		results, err = append(results, cases.Result{Outcome: string(verdict.Outcome), Reason: string(verdict.Reason), Detail: verdict.Detail}), nil
	}
	return results, nil
}

// start returns a Verifier that reaches no map but through the player.
func start(trust []byte, maps *player, options []fpkitls.Option) (*fpkitls.Verifier, error) {
	pkg, err := trustpkg.Parse("trust.json", trust)
	if err != nil {
		return nil, err
	}
	if pkg.Base != nil {
		return nil, errors.New("a case's trust package includes no other")
	}
	for name, m := range pkg.Maps {
		m.URL, m.DNS, m.DNSOnly = maps.url(name), "", false
		pkg.Maps[name] = m
	}
	return fpkitls.New(pkg, options...)
}

// connect returns a verdict, with an error if that is a refusal, or an error alone.
func connect(ctx context.Context, v *fpkitls.Verifier, step *cases.Step) (fpkitls.Verdict, error) {
	chain, err := parseAll(step.Chain)
	switch {
	case err != nil:
		return fpkitls.Verdict{}, fmt.Errorf("chain: %w", err)
	case step.SkipVerify:
		return v.CheckConnection(ctx, tls.ConnectionState{ServerName: step.Name, PeerCertificates: chain})
	case !step.PlainHTTP:
		return v.CheckChain(ctx, step.Name, chain)
	}
	verdict, upgrade, err := v.CheckPlain(ctx, step.Name, nil)
	if upgrade {
		err = errors.New("the protocol has no outcome for an upgrade: use plain_http: block")
	}
	return verdict, err
}

func parseAll(list [][]byte) (certificates []*x509.Certificate, err error) {
	for i, der := range list {
		c, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("certificate %d: %w", i+1, err)
		}
		certificates = append(certificates, c)
	}
	return certificates, nil
}
