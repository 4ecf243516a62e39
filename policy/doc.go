// Package policy encodes what the owner of a domain writes. Call
// [Policy.Extension] to put a policy into a certificate and [FromCertificate]
// to read it back. Call [Revoke], [RevokePolicy] or [Publish] to sign a
// [Statement] about a certificate that exists already, which [IDOf] names.
//
// The package does no I/O. "fpki revoke" and "fpki policy publish" sign a statement
// and send it to the maps; docs/protocol.md has the request for doing so yourself.
//
// # The policy extension
//
// A policy that only limits lifetimes to 90 days, for subdomains too, is:
//
//	30 0a  a3 08  01 01 ff  02 03 76 a7 00
//
// It is the value of a non-critical extension with the identifier
// 1.2.840.113556.1.8000.2554.52181.23423.41140.19247.41565.10587720.10026524.1,
// in DER with implicit tags:
//
//	Policy ::= SEQUENCE {
//	  issuers           [0] SEQUENCE { inherited BOOLEAN, keys    SEQUENCE OF OCTET STRING } OPTIONAL,
//	  subdomains        [1] SEQUENCE { inherited BOOLEAN, names   SEQUENCE OF IA5String }    OPTIONAL,
//	  wildcardForbidden [2] SEQUENCE { inherited BOOLEAN, value   BOOLEAN }                  OPTIONAL,
//	  maxLifetime       [3] SEQUENCE { inherited BOOLEAN, seconds INTEGER }                  OPTIONAL }
//
// A key is the SHA-256 of a SubjectPublicKeyInfo. A name is a host name, which
// may begin with "*.". Seconds are not negative. A reader skips unknown fields
// at the end of the policy or of an attribute, but refuses a known field that is
// repeated or out of order. A policy has at most [MaxSize] bytes and
// [MaxListLength] items in a list.
//
// # Statements
//
// A statement has at most [MaxStatementSize] bytes of DER:
//
//	Statement ::= SEQUENCE { body Body, signature OCTET STRING }
//	Body ::= SEQUENCE {
//	  version  INTEGER (1),
//	  kind     INTEGER { revocation (1), policyRevocation (2), ownerPolicy (3) },
//	  id       OCTET STRING (SIZE (32)),
//	  signer   OCTET STRING (SIZE (32)), -- SHA-256 of the signer's SubjectPublicKeyInfo
//	  sequence INTEGER (0..18446744073709551615) OPTIONAL, -- these two are present
//	  policy   Policy OPTIONAL }                           -- exactly for ownerPolicy
//
// The signed message is the context string of the kind, a zero byte, and the DER
// of the body. The context strings are:
//
//	F-PKI signed statement, version 1: revocation of a certificate
//	F-PKI signed statement, version 1: revocation of a certificate's policies
//	F-PKI signed statement, version 1: policy of a certificate's owner
//
// The key decides the algorithm, so a statement cannot choose a weaker one:
//
//	RSA, 2048 to 8192 bits       PKCS #1 v1.5 with SHA-256
//	ECDSA P-256, P-384, P-521    SHA-256, SHA-384, SHA-512; the signature in ASN.1
//	Ed25519                      the message itself
//
// Anyone can turn an ECDSA signature into a second valid one, so tell statements
// apart by their fields and not by their bytes.
package policy
