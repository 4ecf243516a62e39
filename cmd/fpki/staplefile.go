package main

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/textfile"
)

// servedOrder returns the leaf and the certificates above it, each after one that
// it has issued. Roots, staples and strangers are left out.
func servedOrder(all []*x509.Certificate) []*x509.Certificate {
	chain := all[:1:1]
	for i := 0; i < len(chain); i++ {
		for _, c := range all[1:] {
			root := bytes.Equal(c.RawSubject, c.RawIssuer) && c.CheckSignatureFrom(c) == nil
			if !root && bytes.Equal(c.RawSubject, chain[i].RawIssuer) && !slices.ContainsFunc(chain, c.Equal) {
				chain = append(chain, c)
			}
		}
	}
	return chain
}

// writeChain replaces a chain file, through any symbolic link, and keeps its mode.
func writeChain(path string, chain []*x509.Certificate) error {
	mode := fs.FileMode(0o644)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		info, err := os.Stat(target)
		if err != nil {
			return err
		}
		if !info.Mode().IsRegular() {
			return fmt.Errorf("--out %s is not a regular file", path)
		}
		if old, _ := textfile.ReadRaw(target, certfile.MaxFileSize); certfile.MayHoldKey(old) {
			return fmt.Errorf("--out %s holds a private key, which would be lost; write to another file", path)
		}
		path, mode = target, info.Mode().Perm()
	}
	var text []byte
	for _, c := range chain {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw})...)
	}
	if err := atomicfile.Write(path, text, mode); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}
