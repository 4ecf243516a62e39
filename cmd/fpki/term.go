package main

import (
	"strings"

	"github.com/fpki-go/fpki/policy"
)

// A term is a kind of thing: policy_revocation in JSON, and "policy revocation" in text.
type term string

func termOf(k policy.Kind) term { return term(strings.ReplaceAll(k.String(), " ", "_")) }

func (t term) String() string { return strings.NewReplacer("_", " ", "crl", "CRL").Replace(string(t)) }
