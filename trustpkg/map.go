package trustpkg

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/names"
)

// maxZone limits a map's zone, in bytes, to leave room for the name before it.
const maxZone = 100

// An EffectiveMap is a checked [Map], with its defaults filled in. [Trust.Maps] returns them.
type EffectiveMap struct {
	Name      string // in the package
	Verifiers []note.Verifier
	DNS       string // the zone, normalised, or ""
	URL       string // without a trailing slash, or ""

	DNSOnly, CRL bool
	Cost         float64

	// Operator is equal for maps that share a signing key, directly or through
	// other maps. They count once towards a quorum.
	Operator int
	// ID is a digest of the keys, whatever their order, and is safe in a file name.
	ID string
}

func compileMaps(all map[string]Map) ([]*EffectiveMap, error) {
	var servers []*EffectiveMap
	holders := map[string]*EffectiveMap{} // by public key, since a key can go by several names
	for i, name := range slices.Sorted(maps.Keys(all)) {
		m := all[name]
		s := &EffectiveMap{Name: name, DNSOnly: m.DNSOnly, CRL: valueOr(m.CRL, true), Cost: valueOr(m.Cost, 1), Operator: i}
		publicKeys, err := s.setKeys(m)
		if err != nil {
			return nil, err
		}
		if err := s.setAddresses(m); err != nil {
			return nil, err
		}
		if s.Cost < 0 || math.IsNaN(s.Cost) || math.IsInf(s.Cost, 0) {
			return nil, m.origin.at("cost", "").errorf("want a number that is 0 or more, not %v", s.Cost)
		}
		servers = append(servers, s)
		for _, key := range publicKeys {
			if holder := holders[key]; holder != nil {
				mergeOperators(servers, s.Operator, holder.Operator)
			}
			holders[key] = s
		}
	}
	return servers, nil
}

func mergeOperators(servers []*EffectiveMap, from, into int) {
	for _, s := range servers {
		if s.Operator == from {
			s.Operator = into
		}
	}
}

// setKeys sets Verifiers and ID, and returns the bare public keys.
func (s *EffectiveMap) setKeys(m Map) (publicKeys []string, err error) {
	if len(m.Keys) == 0 {
		return nil, m.origin.errorf(`the map %q has no keys: add the line that "mapserverd key" prints`, s.Name)
	}
	var identities []string
	for _, text := range m.Keys {
		verifier, public, err := parseVerifier(strings.TrimSpace(text))
		if err != nil {
			return nil, m.origin.at("keys", text).errorf(`%w: want the line that "mapserverd key" prints`, err)
		}
		if identity := fmt.Sprintf("%s+%x\n", verifier.Name(), public); !slices.Contains(identities, identity) {
			identities = append(identities, identity)
			publicKeys = append(publicKeys, string(public))
			s.Verifiers = append(s.Verifiers, verifier)
		}
	}
	slices.Sort(identities)
	digest := sha256.Sum256([]byte(strings.Join(identities, "")))
	s.ID = hex.EncodeToString(digest[:16])
	return publicKeys, nil
}

func parseVerifier(text string) (note.Verifier, []byte, error) {
	if strings.Contains(text, "PRIVATE") {
		return nil, nil, errors.New("this is a private key, which must stay on the map server")
	}
	verifier, err := note.NewVerifier(text)
	if err != nil {
		return nil, nil, fmt.Errorf("%.200q is not a verifier key (%w)", text, err)
	}
	public, err := base64.StdEncoding.DecodeString(strings.SplitN(text, "+", 3)[2])
	return verifier, public, err
}

func (s *EffectiveMap) setAddresses(m Map) (err error) {
	switch {
	case m.DNS == "" && m.URL == "":
		return m.origin.errorf("the map %q cannot be reached: give it dns, url or both", s.Name)
	case m.DNS == "" && m.DNSOnly:
		return m.origin.at("dns_only", "").errorf("the map %q has no dns", s.Name)
	}
	if m.DNS != "" {
		if s.DNS, err = parseZone(strings.TrimSpace(m.DNS)); err != nil {
			return m.origin.at("dns", "").errorf("%w", err)
		}
	}
	if m.URL != "" {
		if s.URL, err = parseURL(strings.TrimSpace(m.URL)); err != nil {
			return m.origin.at("url", "").errorf("%w", err)
		}
	}
	return nil
}

func parseZone(text string) (string, error) {
	zone, err := names.Typed(text)
	if err != nil {
		return "", fmt.Errorf("want the map's zone, such as map.example.net, not a URL or a server's address: %w", err)
	}
	if len(zone) > maxZone {
		return "", fmt.Errorf("the zone has %d bytes, over the limit of %d", len(zone), maxZone)
	}
	return zone, nil
}

func parseURL(text string) (string, error) {
	u, err := url.Parse(text)
	switch {
	case err == nil && u.User != nil:
		return "", errors.New("it has a user name or password, which would show in messages: leave that out")
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "":
		return "", fmt.Errorf("want a URL such as https://map.example.net, not %.200q", text)
	case strings.ContainsAny(text, "?#"):
		return "", fmt.Errorf("%.200q has a query or fragment: leave that out", text)
	}
	return strings.TrimRight(u.String(), "/"), nil
}

func valueOr[T any](p *T, fallback T) T {
	if p == nil {
		return fallback
	}
	return *p
}
