package main

import (
	"bytes"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/resolver/doq"
	"github.com/fpki-go/fpki/trustpkg"
)

// A client is the flags of a command that works from a trust package, and what
// they lead to.
type client struct {
	out                *output
	path, dns, cacheAt string
	trustKeys          *[]string
	roots              *cli.Roots
	options            []fpkitls.Option // beside those that the shared flags give
	clock              *cli.Clock

	// These are set by the time that the command's RunE is called.
	pkg   *trustpkg.Package
	trust *trustpkg.Trust
}

// newClient adds the shared flags to cmd, and has it load the trust package first.
func newClient(cmd *cobra.Command, out *output) *client {
	c, flags := &client{out: out}, cmd.Flags()
	flags.StringVar(&c.path, "trust", "", "the trust package, a YAML or JSON `FILE` (required)")
	c.trustKeys = trustKeyFlag(cmd)
	c.roots = cli.RootsFlag(flags, "trust the roots in this `FILE`, and not the system's; may be repeated")
	flags.StringVar(&c.dns, "resolver", "", "ask the maps through the DNS resolver at this `ADDR`, and not the system's: HOST[:PORT], or encrypted with tls://, https:// or quic:// in front")
	flags.StringVar(&c.cacheAt, "cache", "", "keep answers and memory in this `DIR`; without it nothing is kept")
	c.clock = cli.AtFlag(flags)
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return c.load(cmd) }
	return c
}

func (c *client) load(cmd *cobra.Command) (err error) {
	if err := cli.Require(cmd, "trust"); err != nil {
		return err
	}
	// An unset shell variable must not quietly mean the system's resolver, or no memory.
	if err := cli.NotEmpty(cmd, "resolver", "cache"); err != nil {
		return err
	}
	if c.pkg, c.trust, err = loadTrust(c.path, *c.trustKeys); err != nil {
		return err
	}
	if err := c.trust.Signed().CheckExpiry(c.clock.Now()); err != nil {
		c.out.warn(c.path + ": " + err.Error())
	}
	return nil
}

// withVerifier calls use with a Verifier whose faults become warnings. All of
// them have been given by the time that it returns.
func (c *client) withVerifier(use func(*fpkitls.Verifier) error) error {
	v, err := fpkitls.New(c.pkg, append(c.options,
		fpkitls.WithRoots(c.roots.Pool()), fpkitls.WithResolver(c.dns), fpkitls.WithDNSOverQUIC(doq.Dial),
		fpkitls.WithCacheDir(c.cacheAt), fpkitls.WithClock(c.clock.Now),
		fpkitls.WithEvents(c.onEvent))...)
	if err != nil {
		return err
	}
	defer func() { c.fault(v.Close()) }()
	return use(v)
}

// withResolver is withVerifier for a command that reads the maps itself.
func (c *client) withResolver(use func(*gather.Resolver)) (err error) {
	config := gather.Config{DNS: c.dns, QUIC: doq.Dial, Roots: c.roots.Pool(), Now: c.clock.Now,
		OnFault: func(m *trustpkg.EffectiveMap, name string, err error) {
			c.onEvent(fpkitls.MapFault{Map: m.Name, Name: name, Err: err})
		}}
	if c.cacheAt != "" {
		if config.Dir, err = clientcache.Open(c.cacheAt, c.fault); err != nil {
			return err
		}
		defer func() { c.fault(config.Dir.Close()) }()
		config.OnHead = func(signed []byte) { config.Dir.PutHead(bytes.Clone(signed)) }
	}
	r, err := gather.New(config)
	if err != nil {
		return err
	}
	defer func() { c.fault(r.Close()) }()
	use(r)
	return nil
}

func (c *client) onEvent(e fpkitls.Event) {
	verdict, ok := e.(fpkitls.Verdict)
	if !ok {
		c.out.warn(e.String())
	}
	for _, w := range verdict.Warnings {
		c.out.warn(w)
	}
}

func (c *client) fault(err error) {
	if err != nil {
		c.out.warn(err.Error())
	}
}

// ruleName names the rule for a name and its place, or is "" if there is none.
func (c *client) ruleName(name string) string {
	rule := c.trust.RuleFor(name)
	if rule == nil {
		return ""
	}
	return fmt.Sprintf("%s (%s)", rule.Name, rule.Place)
}

// mapsFor returns the maps of a name's rule, which may be meant to keep the name
// from the others, or all of them if it has no rule.
func (c *client) mapsFor(name string) []*trustpkg.EffectiveMap {
	if rule := c.trust.RuleFor(name); rule != nil {
		return rule.Maps
	}
	return c.trust.Maps()
}

func (c *client) maxAge(name string) time.Duration {
	if rule := c.trust.RuleFor(name); rule != nil {
		return rule.MaxAge
	}
	return wire.DefaultMaxAge
}

// hide takes shared flags that a command has no use for out of its help. It still
// takes them, as scripts pass the same flags to every command.
func hide(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		cmd.Flag(name).Hidden = true
	}
}
