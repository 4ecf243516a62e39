package main

import (
	"github.com/fpki-go/fpki/fpkitls"
)

// hint says what to do about a refusal of a server that is what it claims to be.
func hint(v *fpkitls.Verdict) string {
	switch v.Reason {
	case fpkitls.ReasonChain:
		return "Ordinary validation failed, which no rule or map can overrule. Check the certificate's names and dates, " +
			"and that its intermediates come with it. For a private CA pass --roots, and for an archived chain --at."
	case fpkitls.ReasonDistrusted:
		return "Get a certificate from another CA, or give the name a rule whose distrusted list leaves this CA out."
	case fpkitls.ReasonRevoked:
		return "A revocation cannot be taken back. The server needs a new certificate, and a new key if the old one may have leaked."
	case fpkitls.ReasonIssuer:
		return "Get a certificate from a CA that the policy allows, or " + loosen(v, "add this CA to", "issuers") +
			" For a company proxy that inspects TLS, list its CA under the rule's exempt."
	case fpkitls.ReasonSubdomain:
		return "Use a name that the policy lists, or " + loosen(v, "add this name to", "subdomains")
	case fpkitls.ReasonWildcard:
		return "Get a certificate that spells out this name and has no wildcard for it, or " + loosen(v, "turn off", "wildcard_forbidden")
	case fpkitls.ReasonLifetime:
		return "Get a certificate with a shorter validity, or " + loosen(v, "raise", "max_lifetime")
	case fpkitls.ReasonDowngrade:
		return "Have a highly trusted CA certify this key too. If the site has changed CAs, add the new one to the rule's " +
			"highly_trusted, or have the owner revoke the certificates from the old one."
	case fpkitls.ReasonPlainHTTP:
		return "Use an https:// URL. If the name must be reached in the clear, set plain_http: allow in its rule."
	case fpkitls.ReasonUnavailable:
		return "Nothing is known against it, but the rule fails hard and too few maps gave a full answer. Check each map's " +
			`address, key and charter with "fpki lookup ` + v.Name + `", and this machine's clock. With fail: soft it would go on unchecked.`
	}
	return ""
}

// loosen says how to change an attribute, which depends on who has set it.
func loosen(v *fpkitls.Verdict, change, attribute string) string {
	if v.Authority == nil {
		return change + " policy." + attribute + " in the rule."
	}
	return "ask the domain's owner to " + change + " the policy's " + attribute +
		". The old policy holds until it is revoked or its certificate expires."
}
