package mapserverd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/wire"
)

// inUse ends the first line of a key file once the key has signed for a store. It is
// in the file itself so that it goes wherever the key is copied.
const inUse = ", in use"

var errStoreGone = errors.New("the store is gone, and its key would sign revisions again that it has signed before: " +
	"put the store back or name its database, restore a backup into an empty folder, or use an empty folder for a new map")

// checkStore refuses a used key with no store before an empty one is made beside it.
func (k *signingKey) checkStore(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, storeFolder)); k.used && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the map in %s: %w", dir, errStoreGone)
	}
	return nil
}

// continues returns an error unless the key may sign the head after last, which is nil
// for a new store. Otherwise one key could sign two heads for a revision.
func (k *signingKey) continues(last []byte) error {
	switch {
	case last == nil && k.used:
		return errStoreGone
	case last != nil && !k.signed(last):
		return errors.New("the store was signed with another key than the folder's: put its own key back")
	}
	return nil
}

// signed reports whether one of the keys has signed head.
func (k *signingKey) signed(head []byte) bool {
	return slices.ContainsFunc(k.pairs, func(p keyPair) bool {
		verifier, err := note.NewVerifier(p.verifier)
		if err == nil {
			_, err = wire.VerifyHead(head, []note.Verifier{verifier})
		}
		return err == nil
	})
}

// markUsed is called once the store has a head, and before anyone can see that.
func (k *signingKey) markUsed(dir string) error {
	if k.used {
		return nil
	}
	if err := k.rewrite(dir); err != nil {
		return fmt.Errorf("the key file must be writable at the first start, to be marked as in use: %w", err)
	}
	return nil
}

// rewrite puts k, as in use, in place of what the key file holds.
func (k *signingKey) rewrite(dir string) error {
	path, err := filepath.EvalSymlinks(filepath.Join(dir, keyFile))
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	data := fmt.Appendf(nil, "%s%s\n", keyFormat.Line(), inUse)
	for _, p := range k.pairs {
		data = fmt.Appendf(data, "%s\n", p.private)
	}
	return atomicfile.Write(path, data, info.Mode().Perm())
}
