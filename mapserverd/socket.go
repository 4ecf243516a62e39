package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"time"
)

// Commands reach an open map through Unix sockets. They have a folder of their own in
// the map's, which only the owner can enter.
const (
	socketFolder  = "run"
	maxSocketPath = 100
)

// withSocketPath calls use with a path to the socket that fits in an address.
func withSocketPath(dir, name string, use func(path string) error) error {
	path := filepath.Join(dir, socketFolder, name)
	if len(path) <= maxSocketPath || runtime.GOOS != "linux" {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), name))
}

// serveSocket listens until Close. The store's lock makes the socket this process's.
func (s *Server) serveSocket(name string, handle func(context.Context, net.Conn)) error {
	folder := filepath.Join(s.config.Dir, socketFolder)
	if err := errors.Join(os.MkdirAll(folder, 0o700), os.Chmod(folder, 0o700)); err != nil {
		return err
	}
	socket := filepath.Join(folder, name)
	if err := os.Remove(socket); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var listener *net.UnixListener
	err := withSocketPath(s.config.Dir, name, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: path})
		return err
	})
	if err != nil {
		return err
	}
	listener.SetUnlinkOnClose(false) // the path that it knows may no longer lead there
	s.tasks.Go(func(ctx context.Context) {
		<-ctx.Done()
		_, _, _ = listener.Close(), os.Remove(socket), os.Remove(folder) // the next start copes with what stays
	})
	s.tasks.Go(func(ctx context.Context) {
		for ctx.Err() == nil {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				time.Sleep(100 * time.Millisecond) // out of file descriptors, most likely
			} else if !s.tasks.Go(func(ctx context.Context) { serveConn(ctx, conn, handle) }) {
				_ = conn.Close()
			}
		}
	})
	return nil
}

func serveConn(ctx context.Context, conn net.Conn, handle func(context.Context, net.Conn)) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	handle(ctx, conn)
}

func dialSocket(ctx context.Context, dir, name string) (conn net.Conn, err error) {
	err = withSocketPath(dir, name, func(path string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	return conn, err
}
