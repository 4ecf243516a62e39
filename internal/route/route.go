// Package route spells the questions that a client puts to a map. A client calls
// Question.Path or Zone.Spell; a map calls ParsePath or Zone.Parse, and then
// Responder.Append.
//
// The same bytes come back either way: an answer as it is, and a charter or blob
// as wire.Deflate leaves it.
//
//	           over HTTP                    over DNS, one TXT record
//	answer     /v1/answer/www.example.com   www.example.com.<zone>
//	                                        _nwww_example_com.<zone>
//	charter    /v1/charter                  _charter.<zone>
//	blob       /v1/blob/<hex>               _b<base32>.<zone>
//
// Over DNS only the label next to the zone can be special, and it is if it begins
// with an underscore. So _charter.example.com.<zone> asks about a host. A name
// whose own last label begins with one is followed by the label "_e".
//
// The "_n" form is for names of up to 61 bytes that have no underscore. Being one
// label, it spares round trips where a resolver minimises its questions.
//
// A name that is too long to stand before the zone has an ancestor replaced by
// its Alias: <labels>._a<base32>.<zone>. If the map knows no such alias, that
// ancestor has no entry, and its proof of absence is one for the name as well.
// The client then asks for the ancestor.
//
// Base32 is that of RFC 4648, in either case and without padding. Where a map has
// nothing to give it sends a notice; see Notice.
package route

import (
	"crypto/sha256"

	"github.com/fpki-go/fpki/internal/wire"
)

// A Kind is what a question asks for. The zero Kind is no question.
type Kind uint8

// The kinds of question.
const (
	Answer  Kind = iota + 1
	Charter      // the current one
	Blob
)

// String returns the kind in a word, such as "answer".
func (k Kind) String() string {
	switch k {
	case Answer:
		return "answer"
	case Charter:
		return "charter"
	case Blob:
		return "blob"
	}
	return "other"
}

// A Question is one thing asked of a map.
type Question struct {
	Kind Kind
	Name string    // of an answer, as names.Normalize spells it
	Hash wire.Hash // of a blob

	// under is the alias of the rest of the name, if only its first labels are in
	// Name. It is zero otherwise.
	under [16]byte
}

// AliasFrom is the length from which a map keeps an alias for each name that has
// an entry, be it one that only holds a nested tree.
const AliasFrom = 64

// Alias returns what stands for a long name over DNS.
func Alias(name string) [16]byte {
	sum := sha256.Sum256([]byte("fpki alias\x00" + name))
	return [16]byte(sum[:16])
}
