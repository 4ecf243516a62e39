package fpkitls

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	updateTimeout    = 30 * time.Second
	maxUpdateHeaders = 64 << 10
)

// An updateSource is where a publisher puts the releases of a package.
type updateSource struct {
	name string // safe to show
	url  string // or "", if name is a file
}

func newUpdateSource(source string) (*updateSource, error) {
	if source == "" {
		return nil, errors.New("the source of updates is empty")
	}
	if !strings.Contains(source, "://") {
		path, err := filepath.Abs(source)
		return &updateSource{name: path}, err
	}
	u, err := url.Parse(source)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" {
		return nil, errors.New("the source of updates is neither a file's path nor an https or http URL")
	}
	return &updateSource{name: (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String(), url: source}, nil
}

func (s *updateSource) fetch(ctx context.Context, with *settings, keys []string) (*trustpkg.Signed, error) {
	if s.url == "" {
		return readSigned(s.name, keys)
	}
	data, err := s.download(ctx, newUpdateClient(with))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, downloadError{err})
	}
	return trustpkg.Verify(s.name, data, keys...)
}

func readSigned(path string, keys []string) (*trustpkg.Signed, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // a pipe could hold up Close
		return nil, fmt.Errorf("%s: this is not a regular file", path)
	}
	data, err := textfile.ReadRaw(path, trustpkg.MaxSize)
	if err != nil {
		return nil, err
	}
	return trustpkg.Verify(path, data, keys...)
}

// newUpdateClient has a transport of its own. The app may have wrapped the default one,
// and then an expired package would refuse the fetch of its successor.
func newUpdateClient(with *settings) *http.Client {
	transport := plainhttp.Seldom(&tls.Config{RootCAs: with.roots, Time: with.now}, updateTimeout, maxUpdateHeaders)
	return &http.Client{Timeout: updateTimeout, Transport: transport}
}

func (s *updateSource) download(ctx context.Context, client *http.Client) ([]byte, error) {
	defer client.CloseIdleConnections()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return nil, err
	}
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	return io.ReadAll(io.LimitReader(resp.Body, trustpkg.MaxSize+1)) // Verify refuses that last byte
}

// A downloadError leaves out the URL, which may hold a token, and escapes what a
// server or its certificate has said.
type downloadError struct{ err error }

func (e downloadError) Unwrap() error { return e.err }

func (e downloadError) Error() string {
	err := e.err
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return printable.Escape(err.Error())
}
