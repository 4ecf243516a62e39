package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/route"
)

// A load asks a server about random names of the first n certificates, as fast as it
// answers, for one round. It also returns the mean size of a reply.
type load func(ctx context.Context, s *served) (c cost, size int, err error)

func randomQuestion(n int) route.Question {
	name := strings.Replace(certNames(rand.N(n))[rand.N(2)], "*", "any", 1)
	return route.Question{Kind: route.Answer, Name: name}
}

func randomDNSName(n int) string { return route.Zone(benchZone).Spell(randomQuestion(n))[0] + "." }

var dnsperfReport = regexp.MustCompile(`(?s)Queries completed: +(\d+).*NOERROR (\d+).*response (\d+).*Run time \(s\): +([\d.]+)`)

func (b *bench) dnsLoad(ctx context.Context, s *served) (cost, int, error) {
	// Each round has new names, so that none finds the cache warmed for it.
	var queries []byte
	for range int(100_000*b.round.Seconds()) + 1 {
		queries = append(append(queries, randomDNSName(s.n)...), " TXT\n"...)
	}
	path := filepath.Join(b.dir, "queries")
	if err := os.WriteFile(path, queries, 0o600); err != nil {
		return cost{}, 0, err
	}
	host, port, _ := net.SplitHostPort(s.DNS) // a listener's address
	said, err := exec.CommandContext(ctx, "dnsperf", "-s", host, "-p", port, "-a", host, "-d", path, "-e",
		"-c", "4", "-q", "64", "-l", fmt.Sprint(b.round.Seconds())).CombinedOutput()
	if err != nil {
		return cost{}, 0, fmt.Errorf("dnsperf: %w: %s", err, said)
	}
	m := dnsperfReport.FindStringSubmatch(string(said))
	if m == nil || m[1] != m[2] {
		return cost{}, 0, fmt.Errorf("dnsperf got no answers, or some with an error: %s", said)
	}
	return cost{count: must(strconv.Atoi(m[1])), wall: must(time.ParseDuration(m[4] + "s"))}, must(strconv.Atoi(m[3])), nil
}

const httpConnections = 16

// httpLoad writes its requests by hand. An http.Client would cost more than the
// server does, and flatter the ratio.
func (b *bench) httpLoad(ctx context.Context, s *served) (cost, int, error) {
	var count, size atomic.Int64
	var clients errgroup.Group
	start := time.Now()
	for range httpConnections {
		clients.Go(func() error {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(s.URL, "http://"))
			if err != nil {
				return err
			}
			defer conn.Close()
			err = conn.SetDeadline(start.Add(b.round + patience))
			for in, more := bufio.NewReader(conn), true; more && err == nil; more = time.Since(start) < b.round {
				var n int64
				n, err = get(conn, in, randomQuestion(s.n).Path())
				count.Add(1)
				size.Add(n)
			}
			return err
		})
	}
	if err := clients.Wait(); err != nil {
		return cost{}, 0, err
	}
	return cost{count: int(count.Load()), wall: time.Since(start)}, int(size.Load() / count.Load()), nil
}

// patience is how long any one reply may take.
const patience = time.Minute

// get returns the size of the body at a path.
func get(out io.Writer, in *bufio.Reader, path string) (int64, error) {
	if _, err := io.WriteString(out, "GET "+path+" HTTP/1.1\r\nHost: "+benchZone+"\r\n\r\n"); err != nil {
		return 0, err
	}
	response, err := http.ReadResponse(in, nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%s: status %d", path, response.StatusCode)
	}
	return io.Copy(io.Discard, response.Body)
}
