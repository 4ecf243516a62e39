package main

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/testca"
)

const (
	rootCount   = 4
	issuerCount = 3 * rootCount
	fileSize    = 10_000 // certificates
)

// A corpus is an endless, seeded sequence of certificates. A map of n has the first n.
type corpus struct {
	dir     string
	epoch   time.Time // when the folder was made; every certificate is valid for 30 days more
	roots   []*testca.CA
	issuers []*testca.CA
}

func openCorpus(dir string) (*corpus, error) {
	c := &corpus{dir: filepath.Join(dir, "certificates")}
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return nil, err
	}
	path := filepath.Join(c.dir, "epoch")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		text = time.Now().UTC().AppendFormat(nil, time.RFC3339)
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		return nil, err
	}
	if c.epoch, err = time.Parse(time.RFC3339, string(text)); err != nil || time.Since(c.epoch) > 29*24*time.Hour {
		return nil, fmt.Errorf("the certificates in %s are too old or damaged: remove the folder", dir)
	}
	var roots, issuers []byte
	for i := range rootCount {
		c.roots = append(c.roots, testca.NewRoot(fmt.Sprint("Bench Root ", i), caOptions("root", i)))
		roots = append(roots, c.roots[i].PEM()...)
	}
	for i := range issuerCount {
		c.issuers = append(c.issuers, c.roots[i%rootCount].Intermediate(fmt.Sprint("Bench Issuer ", i), caOptions("issuer", i)))
		issuers = append(issuers, c.issuers[i].PEM()...)
	}
	return c, errors.Join(keep(c.rootsFile(), roots), keep(c.issuersFile(), issuers), c.readCAs(c.rootsFile(), c.roots), c.readCAs(c.issuersFile(), c.issuers))
}

func (c *corpus) rootsFile() string   { return filepath.Join(c.dir, "roots.pem") }
func (c *corpus) issuersFile() string { return filepath.Join(c.dir, "issuers.pem") }

// keep writes a file unless it exists.
func keep(path string, data []byte) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	return atomicfile.Write(path, data, 0o600)
}

// readCAs gives the CAs the certificates of the first run, as their signatures are not seeded.
func (c *corpus) readCAs(path string, cas []*testca.CA) error {
	text, err := os.ReadFile(path)
	for i := 0; err == nil && i < len(cas); i++ {
		var block *pem.Block
		if block, text = pem.Decode(text); block == nil {
			return fmt.Errorf("%s is cut short", path)
		}
		cas[i].Cert, err = x509.ParseCertificate(block.Bytes)
	}
	return err
}

func caOptions(kind string, i int) testca.Options {
	return testca.Options{Organization: "Bench Trust Services", Country: "US", Key: seededKey(kind, i),
		Edit: func(t *x509.Certificate) { t.SerialNumber = big.NewInt(int64(i + 1)) }}
}

func seed(purpose string, i int) [32]byte { return sha256.Sum256(fmt.Append(nil, purpose, " ", i)) }

func seededKey(purpose string, i int) *ecdsa.PrivateKey {
	scalar := seed(purpose+" key", i)
	scalar[0] &= 0x7f // below the order of the curve
	return must(ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar[:]))
}

// must is for what fails only if this program is wrong.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// files returns the PEM files of the first n certificates, and writes those that are missing.
func (c *corpus) files(ctx context.Context, n int) ([]string, error) {
	var paths []string
	var writers errgroup.Group
	writers.SetLimit(runtime.GOMAXPROCS(0))
	for from := 0; from < n; from += fileSize {
		to := min(from+fileSize, n)
		path := filepath.Join(c.dir, fmt.Sprintf("%09d-%09d.pem", from, to))
		paths = append(paths, path)
		writers.Go(func() error {
			if _, err := os.Stat(path); err == nil || ctx.Err() != nil {
				return ctx.Err()
			}
			var text bytes.Buffer
			for i := from; i < to; i++ {
				der, _, _ := c.leaf(i)
				_ = pem.Encode(&text, &pem.Block{Type: "CERTIFICATE", Bytes: der}) // to memory
			}
			return keep(path, text.Bytes())
		})
	}
	return paths, writers.Wait()
}

// readLeaves returns the DER of the certificates in one of the files.
func readLeaves(path string) (leaves [][]byte, err error) {
	text, err := os.ReadFile(path)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		leaves = append(leaves, block.Bytes)
	}
	return leaves, err
}
