package clientcache

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/fpki-go/fpki/internal/atomicfile"
)

const (
	version       = 1
	versionFormat = "fpki cache %d\n"
	versionFile   = "VERSION"
	recentFolder  = "recent"
	memoryFolder  = "memory"

	maxFile   = 1 << 20 // above the largest answer
	maxQueued = 1024
)

// A Dir is a cache folder. It writes in the background, so that no connection
// waits for the disk. A nil Dir holds nothing.
type Dir struct {
	path    string
	onError func(error)
	random  func(n int) int // rand.IntN; it decides which writes trim a folder

	mu     sync.RWMutex // held to read while sending to queue
	closed bool
	queue  chan func() error
	done   chan struct{}

	// Only the writer touches this before done is closed.
	failed error
}

// Open opens a cache folder, and makes it if need be. A write that fails later
// is passed to onError, which may be nil, and the first one is returned by Close.
func Open(path string, onError func(error)) (*Dir, error) {
	return open(path, prepare, onError)
}

// OpenExisting is Open for looking into a cache folder. It makes nothing, and
// refuses a folder that is no cache.
func OpenExisting(path string, onError func(error)) (*Dir, error) {
	return open(path, checkVersion, onError)
}

func open(path string, ready func(path string) error, onError func(error)) (*Dir, error) {
	if err := ready(path); err != nil {
		return nil, fmt.Errorf("cache folder %s: %w", path, err)
	}
	d := &Dir{path: path, onError: onError, random: rand.IntN, queue: make(chan func() error, maxQueued), done: make(chan struct{})}
	go d.work()
	return d, nil
}

func prepare(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	err := checkVersion(path)
	if errors.Is(err, errNoCache) {
		err = atomicfile.Write(filepath.Join(path, versionFile), fmt.Appendf(nil, versionFormat, version), 0o600)
	}
	if err != nil {
		return err
	}
	return errors.Join(os.MkdirAll(filepath.Join(path, recentFolder), 0o700), os.MkdirAll(filepath.Join(path, memoryFolder), 0o700))
}

var errNoCache = errors.New("there is no cache there")

func checkVersion(path string) error {
	text, err := readLimited(filepath.Join(path, versionFile))
	found := 0
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = errNoCache
	case err != nil:
	case !scanVersion(text, &found):
		err = fmt.Errorf("its VERSION file is damaged, so its memory cannot be read; the file should hold %q",
			strings.TrimSpace(fmt.Sprintf(versionFormat, version)))
	case found != version:
		err = fmt.Errorf("it has format version %d, and this program knows version %d", found, version)
	}
	return err
}

func scanVersion(text []byte, found *int) bool {
	_, err := fmt.Sscanf(string(text), versionFormat, found)
	return err == nil
}

// Close finishes the writes that are under way.
func (d *Dir) Close() error {
	if d == nil {
		return nil
	}
	d.mu.Lock()
	if !d.closed {
		d.closed = true
		close(d.queue)
	}
	d.mu.Unlock()
	<-d.done
	return d.failed
}

func (d *Dir) work() {
	defer close(d.done)
	for write := range d.queue {
		err := write()
		if err == nil {
			continue
		}
		err = fmt.Errorf("cache folder %s: %w", d.path, err)
		if d.failed == nil {
			d.failed = err
		}
		if d.onError != nil {
			d.onError(err)
		}
	}
}

// later queues a write. When the disk falls behind, a disposable one is dropped
// and any other waits for room.
func (d *Dir) later(disposable bool, write func() error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if !d.closed && (!disposable || len(d.queue) < maxQueued/8) {
		d.queue <- write
	}
}

// flush waits for the writes that are queued.
func (d *Dir) flush() {
	reached := make(chan struct{})
	d.later(false, func() error { close(reached); return nil })
	select {
	case <-reached:
	case <-d.done:
	}
}

var errChecksum = errors.New("its checksum is wrong")

// seal binds data to its place, so that a file under another's name is damaged too.
func seal(place string, data []byte) []byte { return append(checksum(place, data), data...) }

func checksum(place string, data []byte) []byte {
	h := sha256.New()
	h.Write(append([]byte(place), 0))
	h.Write(data)
	return h.Sum(nil)
}

func unseal(path, place string) ([]byte, error) {
	b, err := readLimited(path)
	if err != nil {
		return nil, err
	}
	if len(b) < sha256.Size || !bytes.Equal(b[:sha256.Size], checksum(place, b[sha256.Size:])) {
		return nil, errChecksum
	}
	return bytes.Clone(b[sha256.Size:]), nil // without the spare room of the read
}

func readLimited(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxFile))
}
