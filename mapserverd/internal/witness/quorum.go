package witness

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	// MaxWitnesses is the most witnesses of a map or a Quorum.
	MaxWitnesses = 32
	// maxLines is the most signature lines that are read, as in package note.
	maxLines = 100
)

// ErrTooFew means that a checkpoint lacks cosignatures. That proves no fault of the map.
var ErrTooFew = errors.New("the checkpoint has too few cosignatures")

// A Cosignature is a witness's word that a checkpoint was the latest that it knew.
type Cosignature struct {
	Key  Key
	Time time.Time // by the witness's clock
	Line string    // as in a note, with its newline
}

// A Quorum is a number of cosignatures from given witnesses. The zero value needs none.
type Quorum struct {
	keys []Key
	need int
}

// NewQuorum asks for need of the witnesses with these verifier keys. Zero means all.
func NewQuorum(keys []string, need int) (Quorum, error) {
	if len(keys) > MaxWitnesses {
		return Quorum{}, fmt.Errorf("%d witnesses are more than %d", len(keys), MaxWitnesses)
	}
	if need < 0 || need > len(keys) {
		return Quorum{}, fmt.Errorf("%d witnesses cannot make a quorum of %d", len(keys), need)
	}
	q := Quorum{need: need}
	if need == 0 {
		q.need = len(keys)
	}
	for _, text := range keys {
		key, err := ParseKey(text)
		if err != nil {
			return Quorum{}, err
		}
		// The name is not under the signature, so one key would count under each.
		for _, other := range q.keys {
			if other.public == key.public {
				return Quorum{}, fmt.Errorf("the key of witness %s is given twice", key.name)
			}
		}
		q.keys = append(q.keys, key)
	}
	return q, nil
}

// Need returns how many cosignatures make the quorum.
func (q Quorum) Need() int { return q.need }

// Check returns the valid cosignatures of the quorum's witnesses on a signed checkpoint,
// one for each, and ErrTooFew if they are not enough. The map's own signature, and how
// old a cosignature may be, are left to the caller.
func (q Quorum) Check(checkpoint []byte) (found []Cosignature, err error) {
	text, lines := split(checkpoint)
	var missing []string
	for _, key := range q.keys {
		if c, ok := key.find(text, lines); ok {
			found = append(found, c)
		} else {
			missing = append(missing, key.name)
		}
	}
	if len(found) < q.need {
		err = fmt.Errorf("%w: %d of %d, with none from %s", ErrTooFew, len(found), q.need, strings.Join(missing, ", "))
	}
	return found, err
}

// split returns a note's text and its signature lines.
func split(signed []byte) (text, lines []byte) {
	i := bytes.LastIndex(signed, []byte("\n\n"))
	if i < 0 {
		return nil, nil
	}
	return signed[:i+1], signed[i+2:]
}

// find returns the key's first valid cosignature among lines. Unlike note.Open it passes
// over a wrong one, so that no witness can spoil the others'.
func (k Key) find(text, lines []byte) (Cosignature, bool) {
	prefix, read := "— "+k.name+" ", 0
	for line := range strings.Lines(string(lines)) {
		if read++; read > maxLines {
			break
		}
		encoded, ours := strings.CutPrefix(line, prefix)
		sig, err := base64.StdEncoding.DecodeString(encoded)
		if !ours || err != nil || len(sig) < 4 || binary.BigEndian.Uint32(sig) != k.hash || !k.Verify(text, sig[4:]) {
			continue
		}
		if at := binary.BigEndian.Uint64(sig[4:]); at < 1<<40 {
			return Cosignature{k, time.Unix(int64(at), 0).UTC(), prefix + base64.StdEncoding.EncodeToString(sig) + "\n"}, true
		}
	}
	return Cosignature{}, false
}
