// Package trustpkg says which CAs and maps a client trusts for which names. Call
// [Load] to read a trust package from a file, or write a [Package] as a struct
// literal, and hand it to fpkitls.New:
//
//	version: 1
//	cas:
//	  corp: {files: [corp-root.pem]}
//	rules:
//	  - names: [example.com]
//	    policy: {issuers: [corp]}
//	    quorum: 0
//
// [Package.Compile] checks a package, and [Trust.RuleFor] shows what it means for
// a name. docs/trust-packages.md describes the file. [Package.Sign] and
// [LoadSigned] are for packages that are published and updated. [LoadPolicy] reads
// the file in which a domain's owner writes a policy.
package trustpkg

import (
	"crypto/x509"
	"time"
)

// A Package is a trust package. Rules refer to CAs and maps by their keys in CAs
// and Maps.
type Package struct {
	// Base, if set, is the package that this one is laid over, as by "include" in
	// a file. A CA or map replaces the base's of that name. A rule for a name that
	// the base has too changes only the fields that it sets.
	Base *Package

	CAs   map[string]CA
	Maps  map[string]Map
	Rules []Rule

	signed *Signed // lies under the rest, in place of a Base
}

// A CA is a set of keys: all that its fields give, and at least one.
type CA struct {
	// Files are the paths of PEM, DER or PKCS #7 files of roots or intermediates,
	// which Compile reads.
	Files []string
	// Certificates are roots or intermediates.
	Certificates []*x509.Certificate
	// Keys are hashes of a SubjectPublicKeyInfo, as policy.ParseKeyHash reads them.
	Keys []string
	// Organization and Country select among Mozilla's roots by their subject, in
	// any letter case. If both are set, a root must match both.
	Organization, Country string

	origin origin
}

// A Map is a map server. It needs a key, and DNS or URL or both.
type Map struct {
	// Keys are verifier keys, as "mapserverd key" prints them: one, or two during
	// a rotation.
	Keys []string
	// DNS is the zone under which the map answers. It is tried first.
	DNS string
	// URL is where the map answers over HTTPS or HTTP.
	URL string
	// DNSOnly keeps lookups away from URL, where the map would see who asks.
	DNSOnly bool
	// CRL says whether to take the map's word for CRL entries. Nil means true.
	CRL *bool
	// Cost ranks the maps: the cheapest that make a quorum are asked. Nil means 1.
	Cost *float64

	origin origin
}

// A Rule says how to judge the certificates of some names.
//
// A field that is nil or "" is left out: it comes from the next less specific
// rule, and in the end has its default. An empty list that is not nil is set, and
// replaces the inherited one. Write new(true) or new(0) for a pointer.
type Rule struct {
	// Names are domains, each with all the names below it, or "*" for every
	// public name.
	Names []string
	// HighlyTrusted lists the CAs whose certificates set policies for the names.
	HighlyTrusted []string
	// Distrusted lists the CAs whose chains are refused. It overrides the other lists.
	Distrusted []string
	// Exempt lists the CAs whose chains skip the check, such as a company proxy's.
	Exempt []string
	// NoDowngrade refuses other CAs while a highly trusted one certifies the name.
	// The default is false.
	NoDowngrade *bool
	// OwnerPolicies honours policies that are signed by a certificate's own key.
	// The default is false.
	OwnerPolicies *bool
	// Policy holds beside any that the domain's owner has set.
	Policy Policy
	// Maps lists the maps to ask. The default is all.
	Maps []string
	// Quorum is the number of maps that must answer; 0 needs none. The default is 1.
	Quorum *int
	// Fail says what happens without a quorum. The default is Soft.
	Fail FailMode
	// PlainHTTP says what happens to http:// requests. The default is Upgrade.
	PlainHTTP PlainHTTPMode
	// ReportOnly reports a refusal and lets the connection go on. It is never inherited.
	ReportOnly bool
	// Enforce ends the ReportOnly of the base package's rule for the same name, as
	// "report_only: false" does in a file.
	Enforce bool
	// Timeout limits the wait for answers. The default is 2 seconds.
	Timeout *time.Duration
	// Refresh is the age at which an answer is fetched again. The default is 10 minutes.
	Refresh *time.Duration
	// MaxAge is the age at which a map's head stops counting. The default is 24 hours.
	MaxAge *time.Duration

	origin origin
}

// A Policy restricts the certificates of a rule's names. Each attribute that is
// nil comes from the next less specific rule, and in the end restricts nothing.
type Policy struct {
	// Issuers lists the CAs of which a certificate must chain to one.
	Issuers []string
	// Subdomains lists the names, beside the rule's own, that may have
	// certificates. "*.example.com" stands for those at any depth below it.
	Subdomains []string
	// WildcardForbidden refuses a certificate that matches by a wildcard.
	WildcardForbidden *bool
	// MaxLifetime limits notAfter − notBefore.
	MaxLifetime *time.Duration
}

// A FailMode says what happens when too few maps answer and nothing is known
// against the certificate.
type FailMode string

// The fail modes.
const (
	Soft FailMode = "soft" // the connection goes on, unchecked
	Hard FailMode = "hard" // it is refused
)

// A PlainHTTPMode says what happens to an http:// request for a name that has a
// certificate.
type PlainHTTPMode string

// The modes for plain HTTP.
const (
	Upgrade PlainHTTPMode = "upgrade" // it is sent over HTTPS
	Block   PlainHTTPMode = "block"   // it is refused
	Allow   PlainHTTPMode = "allow"   // it is sent as it is
)
