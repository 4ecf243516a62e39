package policy

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const day = 24 * time.Hour

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// vectors are worked out from the ASN.1 in the package comment, not by Marshal.
func vectors() map[string]Policy {
	key, keyHex := KeyHash(bytes.Repeat([]byte{0x11}, 32)), strings.Repeat("11", 32)
	all := map[string]Policy{"30 00": {}}
	for flag, inherited := range map[string]bool{" 01 01 00 ": false, " 01 01 ff ": true} {
		issuers, issuersHex := &Attribute[[]KeyHash]{[]KeyHash{key}, inherited}, " a0 27"+flag+"30 22 04 20"+keyHex
		subdomains, subdomainsHex := &Attribute[[]string]{[]string{"a.de", "*.b.de"}, inherited}, " a1 13"+flag+"30 0e 16 04 612e6465 16 06 2a2e622e6465"
		wildcard, wildcardHex := &Attribute[bool]{true, inherited}, " a2 06"+flag+"01 01 ff"
		lifetime, lifetimeHex := &Attribute[time.Duration]{90 * day, inherited}, " a3 08"+flag+"02 03 76a700"
		all["30 29"+issuersHex] = Policy{Issuers: issuers}
		all["30 15"+subdomainsHex] = Policy{Subdomains: subdomains}
		all["30 08"+wildcardHex] = Policy{WildcardForbidden: wildcard}
		all["30 0a"+lifetimeHex] = Policy{MaxLifetime: lifetime}
		all["30 50"+issuersHex+subdomainsHex+wildcardHex+lifetimeHex] = Policy{issuers, subdomains, wildcard, lifetime}
		all["30 07 a0 05"+flag+"30 00"] = Policy{Issuers: &Attribute[[]KeyHash]{[]KeyHash{}, inherited}}
		all["30 08 a2 06"+flag+"01 01 00"] = Policy{WildcardForbidden: &Attribute[bool]{false, inherited}}
	}
	return all
}

func TestVectors(t *testing.T) {
	for text, want := range vectors() {
		data := unhex(t, text)
		if got, err := want.Marshal(); err != nil || !bytes.Equal(got, data) {
			t.Errorf("%v: marshals as %x, %v; want %s", &want, got, err, text)
		}
		if got, err := Parse(data); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: parses as %v, %v; want %v", text, got, err, &want)
		}
		for n := range data {
			if _, err := Parse(data[:n]); err == nil {
				t.Errorf("%s: parses when cut to %d bytes", text, n)
			}
		}
		var back Policy
		if encoded, err := json.Marshal(want); err != nil || json.Unmarshal(encoded, &back) != nil || !reflect.DeepEqual(back, want) {
			t.Errorf("%v: comes back from %s as %v", &want, encoded, &back)
		}
	}
}

func TestParseIsLenient(t *testing.T) {
	for text, want := range map[string]Policy{
		"30 0d a2 06 010100 0101ff a4 03 0101ff":           {WildcardForbidden: &Attribute[bool]{Value: true}},
		"30 0a a2 08 010100 0101ff 0500":                   {WildcardForbidden: &Attribute[bool]{Value: true}},
		"30 0e a1 0c 010100 30 07 16 05 412e44452e":        {Subdomains: &Attribute[[]string]{Value: []string{"a.de"}}},
		"30 10 a3 0e 010100 02 09 01 0000000000000000":     {MaxLifetime: &Attribute[time.Duration]{Value: math.MaxInt64}},
		"30 0f a3 0d 010100 02 08 7f ff ff ff ff ff ff ff": {MaxLifetime: &Attribute[time.Duration]{Value: math.MaxInt64}},
	} {
		if got, err := Parse(unhex(t, text)); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %v, %v; want %v", text, got, err, &want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"30 00 00":                                      "malformed",
		"30 81 00":                                      "malformed",
		"30 08 a2 06 010101 0101ff":                     "wildcardForbidden: malformed",
		"30 05 a2 03 0101ff":                            "wildcardForbidden: malformed",
		"30 08 a3 06 010100 0201ff":                     "negative",
		"30 0a a0 08 010100 30 03 040111":               "a key hash has 1 bytes",
		"30 0b a1 09 010100 30 04 1602c3bc":             "not ASCII",
		"30 0a a1 08 010100 30 03 16012a":               "not a host name",
		"30 10 a2 06 010100 010100 a2 06 010100 0101ff": "field [2] is repeated",
		"30 10 a3 06 010100 020101 a2 06 010100 0101ff": "field [2] is repeated, out of order",
		"30 0a a4 00 a2 06 010100 0101ff":               "field [2] is repeated, out of order",
		"30 03 82 01 ff":                                "not a sequence",
	} {
		if _, err := Parse(unhex(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestMarshalLimits(t *testing.T) {
	issuers := func(n int) *Policy { return &Policy{Issuers: &Attribute[[]KeyHash]{Value: make([]KeyHash, n)}} }
	subdomains := func(n int, name string) *Policy {
		return &Policy{Subdomains: &Attribute[[]string]{Value: slices.Repeat([]string{name}, n)}}
	}
	lifetime := func(d time.Duration) *Policy { return &Policy{MaxLifetime: &Attribute[time.Duration]{Value: d}} }
	long := strings.Repeat("a.", 60) + "de" // 124 bytes when encoded
	for want, c := range map[string]struct{ good, bad *Policy }{
		"more than 1024 items":    {issuers(MaxListLength), issuers(MaxListLength + 1)},
		"over the limit of 65536": {subdomains(528, long), subdomains(529, long)},
		"not a host name":         {subdomains(1, "Bücher.de"), subdomains(1, "https://a.de")},
		"negative":                {lifetime(0), lifetime(-1)},
		"nil":                     {&Policy{}, nil},
	} {
		if _, err := c.good.Extension(); err != nil {
			t.Errorf("%s: %v", want, err)
		}
		if _, err := c.bad.Extension(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range vectors() {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse(data)
		if err != nil {
			return
		}
		encoded, err := p.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if back, err := Parse(encoded); err != nil || !reflect.DeepEqual(back, p) {
			t.Errorf("%v comes back as %v, %v", p, back, err)
		}
	})
}
