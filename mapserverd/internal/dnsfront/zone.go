package dnsfront

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
)

const (
	// zoneTTL is for the zone's own records and for NODATA. Whether a name has a
	// record of some type never changes, and each NODATA that a resolver keeps saves
	// it a round trip on the way down.
	zoneTTL = 3600
	// maxOwnRecords limits the name servers, and the addresses.
	maxOwnRecords = 32
)

// A zone is all that a server knows.
type zone struct {
	name      route.Zone
	responder *route.Responder
	ttl       uint32
	soa       []byte
	own       map[dnsmessage.Type][][]byte // the records of the zone's own name
}

func newZone(cfg Config) (*zone, error) {
	name, err := route.ParseZone(cfg.Zone)
	if err != nil {
		return nil, err
	}
	if len(cfg.NameServers) > maxOwnRecords || len(cfg.Addresses) > maxOwnRecords {
		return nil, fmt.Errorf("a zone has at most %d name servers and as many addresses", maxOwnRecords)
	}
	z := &zone{
		name:      name,
		responder: route.NewResponder(cfg.Map),
		ttl:       uint32(max(cmp.Or(cfg.TTL, route.DefaultTTL), 0) / time.Second),
		own:       map[dnsmessage.Type][][]byte{},
	}
	if err := z.addNameServers(cfg.NameServers); err != nil {
		return nil, err
	}
	for _, addr := range cfg.Addresses {
		t := dnsmessage.TypeAAAA
		if addr = addr.Unmap(); addr.Is4() {
			t = dnsmessage.TypeA
		} else if !addr.IsValid() {
			return nil, errors.New("an address of the zone is empty")
		}
		z.own[t] = append(z.own[t], addr.AsSlice())
	}
	// No secondary copies this zone, so only the last number means anything: the TTL of NODATA.
	z.soa = appendName(append(z.soa, z.own[dnsmessage.TypeNS][0]...), []byte("hostmaster."+name))
	for _, n := range []uint32{1, 7200, 3600, 1209600, zoneTTL} {
		z.soa = binary.BigEndian.AppendUint32(z.soa, n)
	}
	z.own[dnsmessage.TypeSOA] = [][]byte{z.soa}
	return z, nil
}

func (z *zone) addNameServers(servers []string) error {
	if len(servers) == 0 {
		servers = []string{string(z.name)}
	}
	for _, server := range servers {
		server, err := names.Typed(server)
		if err != nil {
			return fmt.Errorf("bad name server: %w", err)
		}
		if names.Within(names.Parent(server), string(z.name)) {
			return fmt.Errorf("the name server %s lies below the zone %s, where it can have no address", server, z.name)
		}
		z.own[dnsmessage.TypeNS] = append(z.own[dnsmessage.TypeNS], appendName(nil, []byte(server)))
	}
	return nil
}
