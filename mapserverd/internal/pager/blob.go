package pager

import (
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/policy"
)

// A Blob is a CA's certificate, a key or a statement that items refer to.
type Blob struct {
	Number uint64 // zero until it is stored
	Data   []byte
}

// A Leaf is the blob of a server's certificate. It carries what places the
// certificate in a list, so that no manifest has to.
type Leaf struct {
	Blob
	ID     policy.ID
	Key    policy.KeyHash
	Expiry time.Time
}

// Put stores a blob and sets its Number. It does not look for an equal one.
func (w *Writer) Put(b *Blob) error {
	b.Number = w.next()
	return w.batch.Set(blobKey(b.Number), b.Data)
}

// PutLeaf is Put for a leaf.
func (w *Writer) PutLeaf(l *Leaf) error {
	l.Number = w.next()
	b := der.AppendBytes(der.AppendBytes(w.buffer[:0], l.ID[:]), l.Key[:])
	w.buffer = der.AppendBytes(der.AppendTime(b, l.Expiry), l.Data)
	return w.batch.Set(blobKey(l.Number), w.buffer)
}

// Drop deletes a blob that no list will hold after this batch, once the pages
// that held it are gone.
func (w *Writer) Drop(b *Blob) { w.oldBlobs = append(w.oldBlobs, blobKey(b.Number)) }

// Blob returns what Put stored. It is the same pointer each time, as most
// members have the same few chains.
func (r *Reader) Blob(number uint64) (*Blob, error) {
	if b := r.blobs[number]; b != nil {
		return b, nil
	}
	data, err := r.get(blobKey(number))
	if err != nil {
		return nil, err
	}
	b := &Blob{number, data}
	r.blobs[number] = b
	return b, nil
}

func (r *Reader) leaf(number uint64) (*Leaf, error) {
	data, err := r.get(blobKey(number))
	if err != nil {
		return nil, err
	}
	l, in := &Leaf{Blob: Blob{Number: number}}, der.NewReader(data)
	in.Fixed(l.ID[:], "ID")
	in.Fixed(l.Key[:], "key hash")
	l.Expiry, l.Data = in.Time("expiry"), in.Bytes("certificate")
	if err := in.Close(); err != nil {
		return nil, fmt.Errorf("the store is damaged: certificate %d: %w", number, err)
	}
	return l, nil
}

// AppendBlobs appends references to stored blobs, for Reader.ReadBlobs.
func AppendBlobs(b []byte, blobs ...*Blob) []byte {
	start := len(b)
	for _, blob := range blobs {
		b = der.AppendUint(b, blob.Number)
	}
	return der.Wrap(b, start, der.Sequence)
}

// AppendBlob appends a reference to a stored blob or to nil, for Reader.ReadBlob.
func AppendBlob(b []byte, blob *Blob) []byte {
	if blob == nil {
		return der.AppendUint(b, 0)
	}
	return der.AppendUint(b, blob.Number)
}

// ReadBlob follows a reference. Any fault is recorded in the der.Reader.
func (r *Reader) ReadBlob(in *der.Reader) *Blob {
	number := readNumber(in)
	if number == 0 {
		return nil
	}
	b, err := r.Blob(number)
	if err != nil {
		in.Failf("%v", err)
	}
	return b
}

// ReadBlobs is ReadBlob for a list.
func (r *Reader) ReadBlobs(in *der.Reader) (blobs []*Blob) {
	list := in.Enter(der.Sequence, "list of blobs")
	for in.More() {
		b := r.ReadBlob(in)
		if b == nil {
			in.Failf("a blob is missing")
			break
		}
		blobs = append(blobs, b)
	}
	in.Leave(list)
	return blobs
}

// ReadLeaf is ReadBlob for a leaf, which must be there.
func (r *Reader) ReadLeaf(in *der.Reader) *Leaf {
	l, err := r.leaf(readNumber(in))
	if err != nil {
		in.Failf("%v", err)
		return new(Leaf)
	}
	return l
}

func (b *Blob) data() []byte {
	if b == nil {
		return nil
	}
	return b.Data
}

func contents(blobs []*Blob) [][]byte {
	list := make([][]byte, len(blobs))
	for i, b := range blobs {
		list[i] = b.Data
	}
	return list
}
