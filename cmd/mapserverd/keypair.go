package main

import (
	"crypto"
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/certfile"
)

// keyPairRetry is how soon unusable files are read again although they look the same,
// as they do after a change of owner.
const keyPairRetry = time.Minute

// A keyPair is the HTTPS certificate, as its files last had it whole.
type keyPair struct {
	certPath, keyPath string
	log               *slog.Logger

	mu     sync.Mutex
	chain  *tls.Certificate
	stamp  string    // of the files when they were last read
	failed time.Time // zero if that went well
}

func loadKeyPair(certPath, keyPath string, log *slog.Logger) (p *keyPair, err error) {
	p = &keyPair{certPath: certPath, keyPath: keyPath, log: log, stamp: stampOf(certPath, keyPath)}
	p.chain, err = readKeyPair(certPath, keyPath)
	return p, err
}

// current looks at the files each time, which costs little beside a handshake.
func (p *keyPair) current() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	stamp := stampOf(p.certPath, p.keyPath)
	if stamp == p.stamp && (p.failed.IsZero() || time.Since(p.failed) < keyPairRetry) {
		return p.chain
	}
	p.stamp = stamp
	chain, err := readKeyPair(p.certPath, p.keyPath)
	if err != nil { // a renewal may have written only one of the files so far
		p.failed = time.Now()
		p.log.Warn("cannot reload the TLS files, so the old certificate stays", "cause", err)
		return p.chain
	}
	p.chain, p.failed = chain, time.Time{}
	p.log.Info("reloaded the TLS files", "expires", chain.Leaf.NotAfter)
	return chain
}

func stampOf(paths ...string) string {
	var stamp strings.Builder
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&stamp, path, info.ModTime().UnixNano(), info.Size())
		}
	}
	return stamp.String()
}

// readKeyPair is tls.LoadX509KeyPair for files in any order and encoding.
func readKeyPair(certPath, keyPath string) (*tls.Certificate, error) {
	file, err := certfile.Read(certPath)
	if err != nil {
		return nil, err
	}
	chain, err := file.Chain()
	if err != nil {
		return nil, err
	}
	if file, err = certfile.Read(keyPath); err != nil {
		return nil, err
	}
	key, err := file.Key()
	if err != nil {
		return nil, err
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(chain[0].PublicKey) {
		return nil, fmt.Errorf("%s is not the key of the certificate in %s", keyPath, certPath)
	}
	pair := &tls.Certificate{PrivateKey: key, Leaf: chain[0]}
	for _, c := range chain {
		pair.Certificate = append(pair.Certificate, c.Raw)
	}
	return pair, nil
}
