package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/mapserverd"
)

// storeFlags say where a map's data is.
type storeFlags struct {
	url            string
	requireStandby bool
}

func addStoreFlags(flags *pflag.FlagSet) *storeFlags {
	f := new(storeFlags)
	flags.StringVar(&f.url, "store", "", "the map's data is in PostgreSQL at this `URL`, and only its key in --dir")
	flags.BoolVar(&f.requireStandby, "require-standby", false, "write nothing unless PostgreSQL has a synchronous standby")
	return f
}

// writerFlags have no meaning for a front end.
var writerFlags = []string{
	"dir", "roots", "names", "shard", "require-standby", "logs", "from", "crl", "crl-discover", "interval", "keep-changes", "witness",
}

func (f *storeFlags) check(flags *pflag.FlagSet) error {
	front, _ := flags.GetBool("front") // serve alone has it
	switch {
	case f.url == "" && flags.Changed("store"): // an unset shell variable must not start a new map
		return errors.New("--store is empty")
	case f.url == "" && front:
		return errors.New("--front needs --store")
	}
	for _, name := range writerFlags {
		if front && flags.Changed(name) {
			return fmt.Errorf("--%s is for the writer: a front end holds no key and writes nothing", name)
		}
	}
	return nil
}

// A server is a map in a folder, or a node of one in a database.
type server interface {
	Handler() http.Handler
	MonitorHandler() http.Handler
	ListenDNS(mapserverd.DNSConfig) (*mapserverd.DNSServer, error)
	VerifierKeys() []string
	Status() mapserverd.Status
	Close() error
}

func openServer(ctx context.Context, config mapserverd.Config, front bool) (server, error) {
	switch {
	case front:
		return mapserverd.OpenFront(ctx, config)
	case config.Store != "":
		return mapserverd.OpenNode(ctx, config)
	}
	return mapserverd.Open(ctx, config)
}
