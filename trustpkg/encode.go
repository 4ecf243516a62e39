package trustpkg

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"time"

	"github.com/fpki-go/fpki/internal/yamlfile"
)

// The contents of a signed package, in JSON. The fields are those of a file, but a
// CA holds its certificates, and the rules come in layers, the base's first.
// With omitzero, an empty list stays apart from one that is left out.
type (
	contentsJSON struct {
		CAs    map[string]caJSON  `json:"cas"`
		Maps   map[string]mapJSON `json:"maps"`
		Layers [][]ruleJSON       `json:"layers,omitzero"`
	}
	caJSON struct {
		Certificates [][]byte `json:"certificates,omitzero"`
		Keys         []string `json:"keys,omitzero"`
		Organization string   `json:"organization,omitzero"`
		Country      string   `json:"country,omitzero"`
	}
	mapJSON struct {
		Keys    []string `json:"keys"`
		DNS     string   `json:"dns,omitzero"`
		URL     string   `json:"url,omitzero"`
		DNSOnly bool     `json:"dns_only,omitzero"`
		CRL     *bool    `json:"crl,omitzero"`
		Cost    *float64 `json:"cost,omitzero"`
	}
	ruleJSON struct {
		Names         []string      `json:"names"`
		HighlyTrusted []string      `json:"highly_trusted,omitzero"`
		Distrusted    []string      `json:"distrusted,omitzero"`
		Exempt        []string      `json:"exempt,omitzero"`
		NoDowngrade   *bool         `json:"no_downgrade,omitzero"`
		OwnerPolicies *bool         `json:"owner_policies,omitzero"`
		Policy        policyJSON    `json:"policy,omitzero"`
		Maps          []string      `json:"maps,omitzero"`
		Quorum        *int          `json:"quorum,omitzero"`
		Fail          FailMode      `json:"fail,omitzero"`
		PlainHTTP     PlainHTTPMode `json:"plain_http,omitzero"`
		ReportOnly    *bool         `json:"report_only,omitzero"`
		Timeout       string        `json:"timeout,omitzero"`
		Refresh       string        `json:"refresh,omitzero"`
		MaxAge        string        `json:"max_age,omitzero"`
	}
	policyJSON struct {
		Issuers           []string `json:"issuers,omitzero"`
		Subdomains        []string `json:"subdomains,omitzero"`
		WildcardForbidden *bool    `json:"wildcard_forbidden,omitzero"`
		MaxLifetime       string   `json:"max_lifetime,omitzero"`
	}
)

func (c contents) encode() ([]byte, error) {
	out := contentsJSON{CAs: map[string]caJSON{}, Maps: map[string]mapJSON{}}
	for name, ca := range c.cas {
		encoded := caJSON{Keys: ca.Keys, Organization: ca.Organization, Country: ca.Country}
		for _, certificate := range ca.Certificates {
			encoded.Certificates = append(encoded.Certificates, certificate.Raw)
		}
		out.CAs[name] = encoded
	}
	for name, m := range c.maps {
		out.Maps[name] = mapJSON{m.Keys, m.DNS, m.URL, m.DNSOnly, m.CRL, m.Cost}
	}
	for _, rules := range c.levels {
		encoded := []ruleJSON{}
		for _, r := range rules {
			encoded = append(encoded, r.encode())
		}
		out.Layers = append(out.Layers, encoded)
	}
	return json.MarshalIndent(out, "", "  ")
}

func (r Rule) encode() ruleJSON {
	out := ruleJSON{
		Names: r.Names, HighlyTrusted: r.HighlyTrusted, Distrusted: r.Distrusted, Exempt: r.Exempt,
		NoDowngrade: r.NoDowngrade, OwnerPolicies: r.OwnerPolicies,
		Policy: policyJSON{r.Policy.Issuers, r.Policy.Subdomains, r.Policy.WildcardForbidden, durationText(r.Policy.MaxLifetime)},
		Maps:   r.Maps, Quorum: r.Quorum, Fail: r.Fail, PlainHTTP: r.PlainHTTP,
		Timeout: durationText(r.Timeout), Refresh: durationText(r.Refresh), MaxAge: durationText(r.MaxAge),
	}
	if r.ReportOnly || r.Enforce {
		out.ReportOnly = &r.ReportOnly
	}
	return out
}

func durationText(d *time.Duration) string {
	if d == nil {
		return ""
	}
	return d.String()
}

func decodeContents(name, text string) (contents, error) {
	c := newContents()
	top, err := yamlfile.Parse(name, []byte(text))
	if err != nil {
		return c, err
	}
	top.Fields(yamlfile.Fields{
		"cas": func(v yamlfile.Value) {
			for caName, entry := range v.Entries() {
				c.cas[caName] = readCA(entry, "certificates", decodeCertificate)
			}
		},
		"maps": func(v yamlfile.Value) {
			for mapName, entry := range v.Entries() {
				c.maps[mapName] = readMap(entry)
			}
		},
		"layers": func(v yamlfile.Value) {
			for _, level := range v.List() {
				var rules []Rule
				for _, item := range level.List() {
					rules = append(rules, readRule(item))
				}
				c.levels = append(c.levels, rules)
			}
		},
	})
	return c, top.Err()
}

func decodeCertificate(v yamlfile.Value) ([]*x509.Certificate, error) {
	der, err := base64.StdEncoding.DecodeString(v.Text())
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificates(der)
}
