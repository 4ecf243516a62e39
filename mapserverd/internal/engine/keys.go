package engine

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// storeVersion covers every key and value, those of pager and smt included.
const storeVersion = 1

// The first byte of each key. Package pager has b, g, n and p.
const (
	sharedSpace   = 'a' // hash: the number of the blob with a CA's certificate or key
	recordSpace   = 'c' // ID: a record
	documentSpace = 'd' // hash: a charter, an annex or a suffix list, past ones too
	headSpace     = 'h' // the latest signed head
	aliasSpace    = 'l' // alias: a long name that has an entry
	rootsSpace    = 'r' // the supported CAs' certificates
	serialSpace   = 's' // issuer, serial number, ID: nothing; leads from a CRL entry to records
	treeSpace     = 't' // name: the tree nested in its entry
	versionSpace  = 'v' // storeVersion
	expirySpace   = 'x' // notAfter, ID: nothing; leads from a time to records
)

// The two indexes hold only the start of what they join, to save disk. Whoever
// reads them checks the records that they lead to.
const (
	indexedIssuer = 8
	indexedSerial = 20 // all of one that RFC 5280 allows
	indexedID     = 16
)

func key(space byte, rest []byte) []byte {
	return append(append(make([]byte, 0, 1+len(rest)), space), rest...)
}

func hashKey(space byte, h wire.Hash) []byte { return key(space, h[:]) }

func serialKey(issuer policy.KeyHash, serial *big.Int, id policy.ID) []byte {
	number := serial.Bytes()
	number = number[:min(len(number), indexedSerial)]
	b := append(append(make([]byte, 0, 48), serialSpace), issuer[:indexedIssuer]...)
	return append(append(append(b, byte(len(number))), number...), id[:indexedID]...)
}

func expiryKey(notAfter time.Time, id policy.ID) []byte {
	b := append(make([]byte, 0, 32), expirySpace)
	return append(binary.BigEndian.AppendUint64(b, uint64(max(notAfter.Unix(), 0))), id[:indexedID]...)
}

// treePrefix begins the keys of the tree in name's entry, or of the top tree for
// "". The length keeps one prefix from beginning another.
func treePrefix(name string) []byte {
	return append(append(make([]byte, 0, 2+len(name)), treeSpace, byte(len(name))), name...)
}

func damaged(what string, err error) error {
	return fmt.Errorf("cannot read %s from the store: %w", what, err)
}
