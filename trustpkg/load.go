package trustpkg

import (
	"crypto/x509"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/fpki-go/fpki/internal/signedpkg"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/yamlfile"
)

// fileVersion is the newest version of the file that this program reads.
const fileVersion = 1

// Load reads a trust package from a YAML or JSON file, and checks it as
// [Package.Compile] does. An error about its contents begins with "file:line".
//
// The files that its CAs name are read at once, into their Certificates, so the
// result does not depend on the disk or the working directory. So is the package
// that it includes, into Base. A signed package is refused with [ErrNeedsKey].
func Load(path string) (*Package, error) {
	data, err := textfile.ReadRaw(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is [Load] for contents that are in memory, such as an embedded file. The
// name appears in messages, and the files that it names are relative to its folder.
func Parse(name string, data []byte) (*Package, error) {
	p, err := parse(name, data, nil)
	if err != nil {
		return nil, err
	}
	if _, err := p.Compile(); err != nil {
		return nil, err
	}
	return p, nil
}

// parse reads a file that those in through have included, one the next.
func parse(name string, data []byte, through []string) (*Package, error) {
	if signedpkg.Is(data) {
		return nil, fmt.Errorf("%s: %w", name, ErrNeedsKey)
	}
	top, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	p := &Package{CAs: map[string]CA{}, Maps: map[string]Map{}}
	files := func(item yamlfile.Value) ([]*x509.Certificate, error) { return readNamedCAs(item, name) }
	if err := checkVersion(top); err != nil {
		return nil, err
	}
	top.Fields(yamlfile.Fields{
		"$schema": func(yamlfile.Value) {}, // for editors
		"include": func(v yamlfile.Value) { p.Base = readInclude(v, append(slices.Clip(through), name)) },
		"cas": func(v yamlfile.Value) {
			for caName, entry := range v.Entries() {
				p.CAs[caName] = readCA(entry, "files", files)
			}
		},
		"maps": func(v yamlfile.Value) {
			for mapName, entry := range v.Entries() {
				p.Maps[mapName] = readMap(entry)
			}
		},
		"rules": func(v yamlfile.Value) {
			for _, item := range v.List() {
				p.Rules = append(p.Rules, readRule(item))
			}
		},
	})
	return p, top.Err()
}

func checkVersion(top yamlfile.Value) error {
	if top.Version(fileVersion) > fileVersion {
		return newerError{top.Err()}
	}
	return top.Err()
}

// A newerError is an ErrNewerFormat that says so in its own words.
type newerError struct{ error }

func (newerError) Unwrap() error { return ErrNewerFormat }

// readCA takes the reader of the field that gives certificates, since a signed
// package holds them and may name no file.
func readCA(v yamlfile.Value, field string, certificates func(item yamlfile.Value) ([]*x509.Certificate, error)) CA {
	ca := CA{origin: originOf(v)}
	ca.origin.read(v, yamlfile.Fields{
		field: func(v yamlfile.Value) {
			for _, item := range v.List() {
				read, err := certificates(item)
				if err != nil {
					item.Failf("%w", err)
					return
				}
				ca.Certificates = append(ca.Certificates, read...)
			}
		},
		"keys":         func(v yamlfile.Value) { ca.Keys = ca.origin.list("keys", v) },
		"organization": func(v yamlfile.Value) { ca.Organization = v.Text() },
		"country":      func(v yamlfile.Value) { ca.Country = v.Text() },
	})
	return ca
}

// readNamedCAs reads the file whose path is v, in the file from.
func readNamedCAs(v yamlfile.Value, from string) ([]*x509.Certificate, error) {
	path, err := readPath(v, filepath.Dir(from))
	if err != nil {
		return nil, err
	}
	return readCAFile(path)
}

func readPath(v yamlfile.Value, dir string) (string, error) {
	path := v.Text()
	if strings.ContainsFunc(path, unicode.IsControl) {
		v.Failf("%q has a control character: in double quotes, write / and not \\", path)
	}
	return relativeTo(dir, path), v.Err()
}

// relativeTo takes either kind of slash, so that one package serves every system.
func relativeTo(dir, path string) string {
	path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func readMap(v yamlfile.Value) Map {
	m := Map{origin: originOf(v)}
	m.origin.read(v, yamlfile.Fields{
		"keys":     func(v yamlfile.Value) { m.Keys = m.origin.list("keys", v) },
		"dns":      func(v yamlfile.Value) { m.DNS = v.Text() },
		"url":      func(v yamlfile.Value) { m.URL = v.Text() },
		"dns_only": func(v yamlfile.Value) { m.DNSOnly = v.Bool() },
		"crl":      func(v yamlfile.Value) { m.CRL = new(v.Bool()) },
		"cost":     func(v yamlfile.Value) { m.Cost = new(v.Float()) },
	})
	return m
}

func readRule(v yamlfile.Value) Rule {
	o := originOf(v)
	r := Rule{origin: o}
	o.read(v, yamlfile.Fields{
		"names":          func(v yamlfile.Value) { r.Names = o.list("names", v) },
		"highly_trusted": func(v yamlfile.Value) { r.HighlyTrusted = o.list("highly_trusted", v) },
		"distrusted":     func(v yamlfile.Value) { r.Distrusted = o.list("distrusted", v) },
		"exempt":         func(v yamlfile.Value) { r.Exempt = o.list("exempt", v) },
		"no_downgrade":   func(v yamlfile.Value) { r.NoDowngrade = new(v.Bool()) },
		"owner_policies": func(v yamlfile.Value) { r.OwnerPolicies = new(v.Bool()) },
		"policy":         func(v yamlfile.Value) { o.read(v, r.Policy.fields(o)) },
		"maps":           func(v yamlfile.Value) { r.Maps = o.list("maps", v) },
		"quorum":         func(v yamlfile.Value) { r.Quorum = new(v.Int()) },
		"fail":           func(v yamlfile.Value) { r.Fail = FailMode(strings.ToLower(v.Text())) },
		"plain_http":     func(v yamlfile.Value) { r.PlainHTTP = PlainHTTPMode(strings.ToLower(v.Text())) },
		"report_only":    func(v yamlfile.Value) { r.ReportOnly, r.Enforce = v.Bool(), !v.Bool() },
		"timeout":        func(v yamlfile.Value) { r.Timeout = new(v.Duration()) },
		"refresh":        func(v yamlfile.Value) { r.Refresh = new(v.Duration()) },
		"max_age":        func(v yamlfile.Value) { r.MaxAge = new(v.Duration()) },
	})
	return r
}
