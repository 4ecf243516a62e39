package source

import (
	"bytes"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
)

// What a bundle holds at most. Past these bounds a leaf misses some of its
// file's CA certificates, and has to rely on those that the survey handed out.
const (
	maxChain       = 64 // offered with one leaf
	maxWaiting     = 256
	maxBundleCAs   = 1024
	maxBundleBytes = 4 << 20 // of leaves, and as many of CA certificates
)

// A bundle finds chains for the leaves of one file, whose certificates may come
// in any order and any number. Leaves wait a while for the CAs that follow them.
type bundle struct {
	emit func(Item) error

	waiting      []waitingLeaf
	waitingBytes int

	cas              map[string][]bundledCA // by subject
	caCount, caBytes int
}

type waitingLeaf struct {
	Item
	issuer []byte
}

type bundledCA struct{ der, issuer []byte }

func (b *bundle) addLeaf(item Item, outline certs.Outline) error {
	// Before the new leaf and not after it, so that no chain is cut from its leaf.
	if len(b.waiting) == maxWaiting || b.waitingBytes > maxBundleBytes {
		if err := b.flush(); err != nil {
			return err
		}
	}
	b.waiting = append(b.waiting, waitingLeaf{item, outline.Issuer})
	b.waitingBytes += len(item.Certificate)
	return nil
}

func (b *bundle) addCA(der []byte, outline certs.Outline) error {
	if slices.ContainsFunc(b.cas[string(outline.Subject)], func(c bundledCA) bool { return bytes.Equal(c.der, der) }) {
		return nil
	}
	if b.caCount == maxBundleCAs || b.caBytes > maxBundleBytes {
		if err := b.flush(); err != nil {
			return err
		}
		b.cas, b.caCount, b.caBytes = nil, 0, 0
	}
	if b.cas == nil {
		b.cas = make(map[string][]bundledCA)
	}
	subject := string(outline.Subject)
	b.cas[subject] = append(b.cas[subject], bundledCA{der, outline.Issuer})
	b.caCount++
	b.caBytes += len(der)
	return nil
}

func (b *bundle) flush() error {
	for _, leaf := range b.waiting {
		leaf.Chain = b.chain(leaf.issuer)
		if err := b.emit(leaf.Item); err != nil {
			return err
		}
	}
	b.waiting, b.waitingBytes = b.waiting[:0], 0
	return nil
}

// chain returns the CA certificates that names lead to from issuer, nearest first.
func (b *bundle) chain(issuer []byte) (chain [][]byte) {
	subjects := [][]byte{issuer}
	for i := 0; i < len(subjects); i++ {
		for _, c := range b.cas[string(subjects[i])] {
			if chain = append(chain, c.der); len(chain) == maxChain {
				return chain
			}
			if !slices.ContainsFunc(subjects, func(s []byte) bool { return bytes.Equal(s, c.issuer) }) {
				subjects = append(subjects, c.issuer)
			}
		}
	}
	return chain
}
