package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

func mapMeasurements() []measurement {
	return []measurement{
		{"map/import", measureImport}, {"map/size", measureSize}, {"map/dns", measureDNS}, {"map/http", measureHTTP}, {"map/ingest", measureIngest},
	}
}

// What the research implementation does in a second on two cores, at 100,000 certificates.
const (
	researchIngest  = 2400
	researchLookups = 1300
)

const memoryTarget = 1e9

func (c cost) rate() float64 { return float64(c.count) / c.wall.Seconds() }

// each returns the microseconds of processor time for one.
func (c cost) each() float64 { return c.cpu.Seconds() * 1e6 / float64(c.count) }

func (c cost) plus(d cost) cost {
	return cost{c.count + d.count, c.wall + d.wall, c.cpu + d.cpu, max(c.peak, d.peak)}
}

func (c cost) String() string { return fmt.Sprintf("%.0f/s, %.1f µs of CPU each", c.rate(), c.each()) }

func measureImport(ctx context.Context, b *bench) ([]row, error) {
	files, err := b.corpus.files(ctx, b.n)
	if err != nil {
		return nil, err
	}
	// The baseline takes its turns around the imports, a twentieth of the files in each.
	var base cost
	var imports [2]cost
	for turn, share := 0, max(len(files)/20, 1); turn <= len(imports); turn++ {
		from := turn * (len(files) - share) / len(imports)
		more, err := b.corpus.verify(files[from : from+share])
		if base = base.plus(more); err == nil && turn < len(imports) {
			imports[turn], err = b.importMap(ctx, []int{b.n / 10, b.n}[turn])
		}
		if err != nil {
			return nil, err
		}
	}
	small, big := imports[0], imports[1]
	der, median, err := sizes(files)
	if err != nil {
		return nil, err
	}
	disk, err := folderSize(b.mapDir(b.n))
	speed, growth, bloat := big.rate()/base.rate(), big.each()/small.each(), float64(disk)/float64(der)
	return []row{
		{fmt.Sprintf("Import of %d, durable", b.n), "Parsing and verifying: " + base.String(),
			fmt.Sprintf("%.0f%% (%.0f%% by CPU): %v", 100*speed, 100*base.each()/big.each(), big), "At least 40%", speed >= 0.4},
		{"Cost of a certificate", fmt.Sprintf("At %d: %v", small.count, small), fmt.Sprintf("%.2f times", growth), "At most 1.5 times", growth <= 1.5},
		{fmt.Sprintf("Ingest of %d", small.count), fmt.Sprintf("The research implementation, measured apart: %d/s", researchIngest),
			fmt.Sprintf("%.1f times", small.rate()/researchIngest), "10 times", small.rate() >= 10*researchIngest},
		{"Disk", fmt.Sprintf("DER: %d MB, median %d bytes", der/1e6, median), fmt.Sprintf("%.2f times: %d MB", bloat, disk/1e6), "At most 2 times", bloat <= 2},
		{"Peak memory of import", "", fmt.Sprintf("%d MB", big.peak/1e6), "At most 1 GB", big.peak <= memoryTarget},
	}, err
}

// verify parses each certificate and checks its signature, on all cores. Reading
// the files is not counted.
func (c *corpus) verify(files []string) (total cost, err error) {
	issuers := map[string]*x509.Certificate{}
	for _, ca := range c.issuers {
		issuers[string(ca.Cert.RawSubject)] = ca.Cert
	}
	for _, path := range files {
		leaves, err := readLeaves(path)
		if err != nil {
			return total, err
		}
		var workers errgroup.Group
		start, cpu, cores := time.Now(), ownCPU(), runtime.GOMAXPROCS(0)
		for core := range cores {
			workers.Go(func() error {
				for i := core; i < len(leaves); i += cores {
					leaf, err := x509.ParseCertificate(leaves[i])
					if err == nil {
						err = leaf.CheckSignatureFrom(issuers[string(leaf.RawIssuer)])
					}
					if err != nil {
						return fmt.Errorf("%s: certificate %d: %w", path, i+1, err)
					}
				}
				return nil
			})
		}
		if err := workers.Wait(); err != nil {
			return total, err
		}
		total = total.plus(cost{count: len(leaves), wall: time.Since(start), cpu: ownCPU() - cpu})
	}
	return total, nil
}

// sizes returns the sum and the median of the certificates' sizes.
func sizes(files []string) (sum int64, median int, err error) {
	var all []int
	for _, path := range files {
		leaves, err := readLeaves(path)
		if err != nil {
			return 0, 0, err
		}
		for _, der := range leaves {
			sum, all = sum+int64(len(der)), append(all, len(der))
		}
	}
	return sum, percentile(all, 50), nil
}

// percentile sorts the values, of which there is at least one.
func percentile[T cmp.Ordered](values []T, p int) T {
	slices.Sort(values)
	return values[min(len(values)*p/100, len(values)-1)]
}

func folderSize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}
