package monitor

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/wire"
)

const (
	pagesVersion = 1
	// maxPagesFile holds the largest listing, with the few bytes that frame each blob.
	maxPagesFile = 260 << 20
)

// Pages keeps one map's blobs from one listing to the next. The zero value is empty.
//
//	File ::= SEQUENCE { version INTEGER, blobs SEQUENCE OF Bytes }
type Pages struct {
	mu         sync.Mutex
	kept, used map[wire.Hash][]byte
	changed    bool // since it was read or written
}

func (p *Pages) get(h wire.Hash) []byte { return p.kept[h] }

func (p *Pages) use(h wire.Hash, blob []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.used == nil {
		p.used = map[wire.Hash][]byte{}
	}
	p.used[h], p.changed = blob, p.changed || p.kept[h] == nil
}

// settle ends a listing. After a complete one only its own blobs stay. After
// another the older ones stay too, while there is room, so the next goes further.
func (p *Pages) settle(complete bool) {
	room := defaultLimits().bytes
	for _, blob := range p.used {
		room -= max(len(blob), pageCost)
	}
	for h, blob := range p.kept {
		if p.used[h] != nil {
			continue
		}
		if room -= max(len(blob), pageCost); complete || room < 0 {
			p.changed = true
		} else {
			p.use(h, blob)
		}
	}
	p.kept, p.used = p.used, nil
}

// readPages hashes what it reads, so a damaged blob is one that nobody asks for.
func readPages(path string) (*Pages, error) {
	data, err := textfile.ReadRaw(path, maxPagesFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	p, err := parsePages(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

func parsePages(data []byte) (*Pages, error) {
	p, r := &Pages{kept: map[wire.Hash][]byte{}}, der.NewReader(data)
	file := r.Enter(der.Sequence, "file")
	r.Version(pagesVersion)
	for _, blob := range r.List(defaultLimits().bytes/pageCost, "blobs") {
		p.kept[wire.Sum(blob)] = blob
	}
	r.Leave(file)
	if v, ok := errors.AsType[*der.VersionError](r.Close()); ok && v.Found > v.Known {
		return nil, v
	}
	return p, nil
}

func (p *Pages) write(path string) error {
	if !p.changed {
		return nil
	}
	b := der.AppendList(der.AppendUint(nil, pagesVersion), slices.Collect(maps.Values(p.kept)))
	err := atomicfile.WriteDisposable(path, der.Wrap(b, 0, der.Sequence), 0o600)
	p.changed = err != nil
	return err
}
