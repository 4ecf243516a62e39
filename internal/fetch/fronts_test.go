package fetch

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

// longZone leaves the least room for a name.
var longZone = strings.Repeat("m", 44) + "." + strings.Repeat("n", 43) + ".example.net"

// startFronts runs the map server's own fronts, which this package may not import.
func startFronts(t *testing.T) (dnsAddr, url string) {
	server := filepath.Join(testenv.Checkout(), "mapserverd", "internal")
	for _, front := range []string{"dnsfront", "httpfront"} {
		if _, err := os.ReadDir(filepath.Join(server, front)); err != nil { // so the test cache sees a change
			t.Fatal(err)
		}
	}
	cmd := exec.Command("go", "run", "./dnsfront/testdata/fronts", longZone)
	cmd.Dir, cmd.Stderr = server, os.Stderr
	stdin, err1 := cmd.StdinPipe()
	stdout, err2 := cmd.StdoutPipe()
	if err := errors.Join(err1, err2, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(stdin.Close(), cmd.Wait()); err != nil {
			t.Error(err)
		}
	})
	if _, err := fmt.Fscan(stdout, &dnsAddr, &url); err != nil {
		t.Fatal(err)
	}
	return dnsAddr, url
}

func TestRealFronts(t *testing.T) {
	t.Parallel()
	dnsAddr, url := startFronts(t)
	t.Run("HTTP", func(t *testing.T) {
		w := NewHTTP(httpClient(t, nil), url+"/")
		checkWay(t, w)
		wantAnswer(t, w, fmt.Sprintf("size-%d.example", wire.MaxAnswer))
		wantFailure(t, w, fmt.Sprintf("size-%d.example", wire.MaxAnswer+1), "larger than")
		wantFailure(t, w, routetest.Broken, "HTTP status 503")
	})
	t.Run("DNS", func(t *testing.T) {
		w := NewDNS(dnsClient(t, dnsAddr), longZone)
		checkWay(t, w)
		checkDNS(t, w)
		wantFailure(t, w, routetest.Broken, "SERVFAIL")
		wantFailure(t, NewDNS(dnsClient(t, dnsAddr), "other.example"), "a.example", "REFUSED")
	})
	t.Run("unbound", func(t *testing.T) {
		addr := testenv.Unbound(t, longZone, dnsAddr)
		w := NewDNS(dnsClient(t, addr), longZone)
		checkWay(t, w)
		checkDNS(t, w)
		for size := 1000; size < 1240; size += 7 { // a new client starts with UDP
			wantAnswer(t, NewDNS(dnsClient(t, addr), longZone), fmt.Sprintf("size-%d.example", size))
		}
		wantFailure(t, NewDNS(dnsClient(t, addr), "other.example"), "a.example", "REFUSED")
	})
}

func checkWay(t *testing.T, w Way) {
	var wg sync.WaitGroup
	for _, name := range []string{
		"example.com", "a.b.c.d.example.com", "_charter.example.com", "a_b.c.example.com", "_charter", "a._e",
		"size-255.example", "size-256.example", "size-5000.example", "size-64000.example",
		routetest.LongName, names.Parent(routetest.LongName), "other." + names.Parent(routetest.LongName),
	} {
		wg.Go(func() { wantAnswer(t, w, name) })
	}
	wg.Wait()
	ctx := t.Context()
	if got, err := w.Answer(ctx, "Bücher.Example.com."); err != nil || !bytes.Equal(got, routetest.Answer("xn--bcher-kva.example.com")) {
		t.Errorf("another spelling: got %.40q, %v", got, err)
	}
	if _, err := w.Answer(ctx, "www."+routetest.Outside); !errors.Is(err, ErrOutside) {
		t.Errorf("outside the charter: got %v", err)
	}
	if got, err := w.Charter(ctx); err != nil || !bytes.Equal(got, routetest.Charter) {
		t.Errorf("charter: got %.40q, %v", got, err)
	}
	for _, blob := range [][]byte{routetest.SmallBlob, routetest.LargeBlob} {
		if got, err := w.Blob(ctx, wire.Sum(blob), len(blob)); err != nil || !bytes.Equal(got, blob) {
			t.Errorf("blob: got %.40q, %v", got, err)
		}
		_, err := w.Blob(ctx, wire.Sum(blob), len(blob)-1)
		wantError(t, err, "larger than")
	}
	if _, err := w.Blob(ctx, wire.Hash{1}, wire.MaxPage); !errors.Is(err, ErrNotFound) {
		t.Errorf("missing blob: got %v", err)
	}
}

func checkDNS(t *testing.T, w Way) {
	if _, err := w.Answer(t.Context(), "size-64001.example"); !errors.Is(err, route.ErrTooLarge) {
		t.Errorf("an answer too large: got %v", err)
	}
	absent := strings.ReplaceAll(routetest.LongName, "y", "z")
	ancestor := names.Parent(names.Parent(absent))
	if got, err := w.Answer(t.Context(), absent); err != nil || !bytes.Equal(got, routetest.Answer(ancestor)) {
		t.Errorf("a long name with no entry: got %.40q, %v", got, err)
	}
}

func wantAnswer(t *testing.T, w Way, name string) {
	t.Helper()
	if got, err := w.Answer(t.Context(), name); err != nil || !bytes.Equal(got, routetest.Answer(name)) {
		t.Errorf("%s: got %d bytes %.40q, %v", name, len(got), got, err)
	}
}

func wantFailure(t *testing.T, w Way, name, cause string) {
	t.Helper()
	got, err := w.Answer(t.Context(), name)
	if wantError(t, err, cause); got != nil {
		t.Errorf("got %.40q as well", got)
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) || strings.ContainsAny(err.Error(), "\x1b\r\n") {
		t.Errorf("got %q, want a printable error with %q", err, cause)
	}
}
