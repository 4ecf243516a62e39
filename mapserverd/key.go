package mapserverd

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/gofrs/flock"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/format"
	"github.com/fpki-go/fpki/internal/textfile"
)

// The key file has keyFormat's line, and perhaps inUse at its end. A line with a
// signed-note signer key follows, and during a rotation one with the next key.
const keyFile = "key"

const maxKeyFile = 64 << 10

var keyFormat = format.Format{Name: "map signing key", Version: 1}

// A signingKey is the content of a key file.
type signingKey struct {
	pairs   []keyPair // one, or the old and the new
	used    bool      // it has signed for a store
	exposed bool      // the file is open to others than its owner
}

type keyPair struct {
	signer            note.Signer
	private, verifier string
}

// newest is empty for a front end, which has no key.
func (k *signingKey) newest() string {
	if len(k.pairs) == 0 {
		return ""
	}
	return k.pairs[len(k.pairs)-1].verifier
}

func (k *signingKey) signers() (signers []note.Signer) {
	for _, p := range k.pairs {
		signers = append(signers, p.signer)
	}
	return signers
}

func (k *signingKey) verifiers() (verifiers []string) {
	for _, p := range k.pairs {
		verifiers = append(verifiers, p.verifier)
	}
	return verifiers
}

// EnsureKeys makes the folder and the signing key of a map, unless they exist, and returns
// what Server.VerifierKeys would. It works while another process has the map open.
func EnsureKeys(dir string) ([]string, error) {
	key, err := loadKey(dir)
	if err != nil {
		return nil, err
	}
	return key.verifiers(), nil
}

var errNoFolder = errors.New("a map needs a folder")

func loadKey(dir string) (*signingKey, error) {
	if dir == "" {
		return nil, errNoFolder
	}
	if err := checkRestored(dir); err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, keyFile)); errors.Is(err, fs.ErrNotExist) {
		if err := makeKey(dir); err != nil {
			return nil, fmt.Errorf("cannot use %s as a map's folder: %w", dir, err)
		}
	}
	return readKey(dir)
}

func readKey(dir string) (*signingKey, error) {
	path := filepath.Join(dir, keyFile)
	info, err := os.Stat(path)
	var data []byte
	if err == nil {
		data, err = textfile.ReadRaw(path, maxKeyFile)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as a map's folder: %w", dir, err)
	}
	key, err := parseKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	key.exposed = runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0
	return key, nil
}

// makeKey writes a key, unless another process gets there first.
func makeKey(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	path := filepath.Join(dir, keyFile)
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// With a new key the map would look healthy, and no client would accept a head.
	if _, err := os.Stat(filepath.Join(dir, storeFolder)); err == nil {
		return fmt.Errorf("it has a store but no signing key: restore the file %s", path)
	}
	return writeNewKey(dir)
}

func writeNewKey(dir string) error {
	// The name is the map's identity in signed notes, so no two maps share one.
	private, _, err := note.GenerateKey(rand.Reader, "map-"+strings.ToLower(rand.Text()[:12]))
	if err != nil {
		return err
	}
	if err := atomicfile.Write(filepath.Join(dir, keyFile), fmt.Appendf(nil, "%s\n%s\n", keyFormat.Line(), private), 0o600); err != nil {
		return err
	}
	// The folder may be new too. Its parent need not be readable, so this may fail.
	_ = atomicfile.SyncDir(filepath.Join(dir, ".."))
	return nil
}

// parseKey quotes nothing of the file in its errors, as that is a secret.
func parseKey(data []byte) (*signingKey, error) {
	header, private, _ := strings.Cut(string(textfile.Decode(data)), "\n")
	state, err := keyFormat.Cut(strings.TrimSpace(header))
	if err != nil {
		return nil, err
	} else if state != "" && state != inUse {
		return nil, errKeyDamaged
	}
	key := &signingKey{used: state == inUse}
	for line := range strings.FieldsSeq(private) {
		pair, err := parsePair(line)
		if err != nil {
			return nil, err
		}
		key.pairs = append(key.pairs, pair)
	}
	if n := len(key.pairs); n == 0 || n > 2 || n == 2 && key.pairs[0].verifier == key.pairs[1].verifier {
		return nil, errKeyDamaged
	}
	return key, nil
}

var errKeyDamaged = errors.New("the signing key is damaged: restore the file")

func parsePair(private string) (keyPair, error) {
	signer, err := note.NewSigner(private)
	if err != nil {
		return keyPair{}, errKeyDamaged
	}
	// Package note cannot get from a signer to its verifier. NewSigner has checked
	// the form: PRIVATE+KEY+name+hash+base64, of an algorithm byte and the seed.
	seed, err := base64.StdEncoding.DecodeString(strings.SplitN(private, "+", 5)[4])
	if err != nil {
		return keyPair{}, err
	}
	verifier, err := note.NewEd25519VerifierKey(signer.Name(), ed25519.NewKeyFromSeed(seed[1:]).Public().(ed25519.PublicKey))
	return keyPair{signer, private, verifier}, err
}
