package kv

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/fpki-go/fpki/internal/format"
)

// A dump is all the keys and values of a store, of whatever kind:
//
//	fpki map backup, version 1\n
//	key length, value length, key, value    for each key, ascending
//	0, 0
//	SHA-256 of all that came before
//
// A length has four bytes, most significant first.
const (
	maxDumpKey   = 64 << 10
	maxDumpValue = 64 << 20
	loadBatch    = 8 << 20
)

// ErrBadDump is in each error that blames the content of a dump.
var ErrBadDump = errors.New("the backup is unusable")

// Dump writes all that r holds to w.
func Dump(w io.Writer, r Reader) error {
	sum := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 64<<10)
	fmt.Fprintln(out, format.Backup.Line())
	var lengths [8]byte
	put := func(key, value []byte) error {
		binary.BigEndian.PutUint32(lengths[:], uint32(len(key)))
		binary.BigEndian.PutUint32(lengths[4:], uint32(len(value)))
		_, _ = out.Write(lengths[:]) // out keeps its first error
		_, _ = out.Write(key)
		_, err := out.Write(value)
		return err
	}
	err := r.Scan(nil, nil, func(key, value []byte) error {
		if len(key) == 0 || len(key) > maxDumpKey || len(value) > maxDumpValue {
			return fmt.Errorf("a key of %d bytes with a value of %d does not fit a backup", len(key), len(value))
		}
		return put(key, value)
	})
	if err != nil {
		return err
	}
	_ = put(nil, nil)
	if err := out.Flush(); err != nil {
		return err
	}
	_, err = w.Write(sum.Sum(nil))
	return err
}

// CheckDump looks at the first line of a dump, and returns a reader of all of it.
func CheckDump(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	start, err := in.Peek(len(format.Backup.Line()) + 16) // room for any version
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	rest, err := format.Backup.Cut(string(start))
	if err == nil && !strings.HasPrefix(rest, "\n") {
		err = errors.New("its first line is cut short or has a wrong end")
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadDump, err)
	}
	return in, nil
}

// ReadDump visits the keys of a dump, and reads r to its end. The checksum comes last,
// so nothing that it visited is sound unless it returns nil. The slices are valid
// during the visit only.
func ReadDump(r io.Reader, visit func(key, value []byte) error) error {
	in, err := CheckDump(r)
	if err != nil {
		return err
	}
	line, sum := []byte(format.Backup.Line()+"\n"), sha256.New()
	_, _ = in.Discard(len(line)) // it is in the buffer
	sum.Write(line)
	offset := int64(len(line))
	var buffer bytes.Buffer // grows with what comes, not with what a length claims
	read := func(n int64) ([]byte, error) {
		buffer.Reset()
		got, err := io.CopyN(&buffer, in, n)
		if offset += got; errors.Is(err, io.EOF) {
			err = fmt.Errorf("%w: it is cut short at byte %d", ErrBadDump, offset)
		}
		sum.Write(buffer.Bytes())
		return buffer.Bytes(), err
	}
	for last := []byte(nil); ; {
		start := offset
		b, err := read(8)
		if err != nil {
			return err
		}
		keySize, valueSize := int64(binary.BigEndian.Uint32(b)), int64(binary.BigEndian.Uint32(b[4:]))
		if keySize+valueSize == 0 {
			break
		}
		if keySize > maxDumpKey || valueSize > maxDumpValue {
			return fmt.Errorf("%w: the record at byte %d is too large", ErrBadDump, start)
		}
		if b, err = read(keySize + valueSize); err != nil {
			return err
		}
		if bytes.Compare(b[:keySize], last) <= 0 {
			return fmt.Errorf("%w: the record at byte %d is out of order", ErrBadDump, start)
		}
		last = append(last[:0], b[:keySize]...)
		if err := visit(b[:keySize], b[keySize:]); err != nil {
			return err
		}
	}
	want := sum.Sum(nil)
	if got, err := read(sha256.Size); err != nil {
		return err
	} else if !bytes.Equal(got, want) {
		return fmt.Errorf("%w: its checksum does not match", ErrBadDump)
	}
	if _, err := in.ReadByte(); err == nil {
		return fmt.Errorf("%w: something follows its end at byte %d", ErrBadDump, offset)
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// Load writes a dump into an empty store. It commits as it goes, so after an error
// the store must be thrown away.
func Load(s Store, r io.Reader) error {
	batch, err := s.Begin()
	if err != nil {
		return err
	}
	defer func() { batch.Close() }()
	err = batch.Scan(nil, nil, func(_, _ []byte) error { return errors.New("the store is not empty") })
	if err != nil {
		return err
	}
	err = ReadDump(r, func(key, value []byte) error {
		if err := batch.Set(key, value); err != nil || batch.Size() < loadBatch {
			return err
		}
		if err := batch.Commit(); err != nil {
			return err
		}
		next, err := s.Begin()
		if err == nil {
			batch = next
		}
		return err
	})
	if err != nil {
		return err
	}
	return batch.Commit()
}
