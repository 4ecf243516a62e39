package trustpkg

import (
	"path/filepath"
	"strings"
	"unicode"

	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/yamlfile"
)

// fileVersion is the newest version of the file that this program reads.
const fileVersion = 1

// Load reads a trust package from a YAML or JSON file, and checks it as
// [Package.Compile] does. An error about its contents begins with "file:line".
//
// The files that its CAs name are read at once, into their Certificates, so the
// result does not depend on the disk or the working directory.
func Load(path string) (*Package, error) {
	data, err := textfile.ReadRaw(path, yamlfile.MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is [Load] for contents that are in memory, such as an embedded file. The
// name appears in messages, and the files that CAs name are relative to its folder.
func Parse(name string, data []byte) (*Package, error) {
	top, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	p := &Package{CAs: map[string]CA{}, Maps: map[string]Map{}}
	top.Version(fileVersion)
	top.Fields(yamlfile.Fields{
		"cas": func(v yamlfile.Value) {
			for caName, entry := range v.Entries() {
				p.CAs[caName] = readCA(entry, filepath.Dir(name))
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
	if err := top.Err(); err != nil {
		return nil, err
	}
	if _, err := p.Compile(); err != nil {
		return nil, err
	}
	return p, nil
}

func readCA(v yamlfile.Value, dir string) CA {
	ca := CA{origin: originOf(v)}
	ca.origin.read(v, yamlfile.Fields{
		"files": func(v yamlfile.Value) {
			for _, item := range v.List() {
				path := item.Text()
				if strings.ContainsFunc(path, unicode.IsControl) {
					item.Failf("%q has a control character: in double quotes, write / and not \\", path)
				}
				if item.Err() != nil {
					return
				}
				certificates, err := readCAFile(relativeTo(dir, path))
				if err != nil {
					item.Failf("%w", err)
				}
				ca.Certificates = append(ca.Certificates, certificates...)
			}
		},
		"keys":         func(v yamlfile.Value) { ca.Keys = ca.origin.list("keys", v) },
		"organization": func(v yamlfile.Value) { ca.Organization = v.Text() },
		"country":      func(v yamlfile.Value) { ca.Country = v.Text() },
	})
	return ca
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
		"report_only":    func(v yamlfile.Value) { r.ReportOnly = v.Bool() },
		"timeout":        func(v yamlfile.Value) { r.Timeout = new(v.Duration()) },
		"refresh":        func(v yamlfile.Value) { r.Refresh = new(v.Duration()) },
		"max_age":        func(v yamlfile.Value) { r.MaxAge = new(v.Duration()) },
	})
	return r
}
