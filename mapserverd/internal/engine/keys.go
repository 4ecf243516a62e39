package engine

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/policy"
)

// The first byte of each key. A change to any key or value, those of pager and smt
// included, takes a new format.StoreVersion. Package pager has b, g, n and p, and moveSpace is zero.
const (
	sharedSpace   = 'a' // hash: the number and the lease of the blob with a CA's certificate or key
	recordSpace   = 'c' // ID: a record
	documentSpace = 'd' // hash: a charter, an annex, a suffix list or roots, past ones too
	entrySpace    = 'e' // issuer, serial, scope: nothing; an entry in the scope's latest CRL
	crlSpace      = 'f' // hash, number: a part of a CRL
	headSpace     = 'h' // the latest signed head
	issuerSpace   = 'i' // name's hash, key's hash: a key that has issued a certificate in the map
	changesSpace  = 'j' // revision: its storedChanges
	historySpace  = 'm' // the log of heads, and the journal's state
	logSpace      = 'o' // alone: the time from which logs are read; 0, a log's key: its logState
	latestSpace   = 'k' // issuer, scope: the hash and rank of the latest CRL
	aliasSpace    = 'l' // alias: a long name that has an entry
	waitingSpace  = 'q' // name's hash, hash: a CRL that no issuer in the map has signed
	rootsSpace    = 'r' // the supported CAs' certificates
	serialSpace   = 's' // issuer, serial, ID: nothing; leads from a CRL entry to records
	treeSpace     = 't' // start of the salt, name: the tree nested in its entry
	usesSpace     = 'u' // hash: how many uses and parts a CRL has
	versionSpace  = 'v' // format.StoreVersion
	evidenceSpace = 'w' // ID: the hash of a CRL that lists it
	expirySpace   = 'x' // notAfter, ID: nothing; leads from a time to records
	leaseSpace    = 'y' // end of a lease, hash: nothing; leads from a time to sharedSpace
	clockSpace    = 'z' // the reckoning that the map prunes by
)

// indexedID is how much of an ID the index of expiries holds, to save disk. Whoever
// reads it checks the records that it leads to.
const indexedID = 16

func key(space byte, rest []byte) []byte {
	return append(append(make([]byte, 0, 1+len(rest)), space), rest...)
}

func hashKey(space byte, h wire.Hash) []byte { return key(space, h[:]) }

// serialKey begins a key in serialSpace or entrySpace, and has room for the rest.
func serialKey(space byte, issuer issuerID, serial crl.Serial) []byte {
	return append(append(append(make([]byte, 0, 80), space), issuer[:]...), serial[:]...)
}

func latestKey(issuer issuerID, scope []byte) []byte {
	return append(key(latestSpace, issuer[:]), scope...)
}

func expiryKey(notAfter time.Time, id policy.ID) []byte {
	return append(timeKey(expirySpace, notAfter), id[:indexedID]...)
}

const timeKeySize = 9

// timeKey begins a key in expirySpace or leaseSpace, and has room for the rest.
func timeKey(space byte, t time.Time) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 48), space), uint64(max(t.Unix(), 0)))
}

// saltInKey is how much of a salt keeps its trees apart from those of the next.
const saltInKey = 4

// forestPrefix begins the keys of all the trees under a salt.
func forestPrefix(salt tree.Salt) []byte { return key(treeSpace, salt[:saltInKey]) }

// treePrefix begins the keys of the tree in name's entry, or of the top tree for
// "". The length keeps one prefix from beginning another.
func treePrefix(salt tree.Salt, name string) []byte {
	b := append(append(make([]byte, 0, 2+saltInKey+len(name)), treeSpace), salt[:saltInKey]...)
	return append(append(b, byte(len(name))), name...)
}

// A damage is the error for something in the store that cannot be read.
type damage struct{ error }

func (d damage) Unwrap() error { return d.error }

func damaged(what string, err error) error {
	return damage{fmt.Errorf("cannot read %s from the store: %w", what, err)}
}
