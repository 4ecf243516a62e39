package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

// feedFlags say which logs and CRLs a served map follows.
type feedFlags struct {
	flags    *pflag.FlagSet
	logs     mapserverd.LogsConfig
	from     string
	crls     mapserverd.CRLConfig
	crlAllow []string
}

func addFeedFlags(flags *pflag.FlagSet) *feedFlags {
	f := &feedFlags{flags: flags}
	flags.StringVar(&f.logs.List, "logs", "", "follow the CT logs in the version 3 log list at this `FILE|URL`; \"none\" drops them all")
	flags.StringVar(&f.from, "from", "", "read the logs from `start|now|TIME` (default: as last time, or else start)")
	flags.DurationVar(&f.logs.Poll, "logs-poll", 10*time.Second, "ask each log for more after this `DURATION`")
	flags.DurationVar(&f.logs.Reload, "logs-reload", time.Hour, "read the log list again after this `DURATION`")
	flags.StringArrayVar(&f.crls.URLs, "crl", nil, "follow the CRL at this `URL`; may be repeated")
	flags.BoolVar(&f.crls.Discover, "crl-discover", false, "follow the CRLs that the map's certificates name")
	flags.IntVar(&f.crls.PerCA, "crl-per-ca", 4096, "discover at most `N` CRLs under one supported CA")
	flags.DurationVar(&f.crls.Period, "crl-period", time.Hour, "fetch a CRL again after this `DURATION`, or at its nextUpdate if sooner")
	flags.StringSliceVar(&f.crlAllow, "crl-allow", nil, "let CRL fetches reach each `IP,...` or network although it is not public")
	return f
}

func (f *feedFlags) check() (err error) {
	switch {
	case f.flags.Changed("logs") && f.logs.List == "":
		return errors.New("--logs is empty")
	case f.from != "" && f.logs.List == "":
		return errors.New("--from needs --logs")
	case f.crls.PerCA < 1:
		return errors.New("--crl-per-ca must be 1 or more")
	}
	if f.logs.From, err = mapserverd.ParseFrom(f.from); err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	if f.crls.Allow, err = cli.ParseNetworks(f.crlAllow); err != nil {
		return fmt.Errorf("--crl-allow: %w", err)
	}
	if err := f.crls.Check(); err != nil {
		return fmt.Errorf("--crl: %w", err)
	}
	return nil
}
