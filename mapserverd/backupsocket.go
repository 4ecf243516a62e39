package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"time"
)

// An open map sends a backup to whoever connects to a Unix socket in its folder, and
// reads nothing. The socket has a folder of its own, which only the owner can enter.
const (
	socketFolder = "run"
	socketFile   = "backup.sock"

	maxSocketPath = 100
	// backupStall ends a backup that makes no progress, as it keeps old data on disk.
	backupStall = 5 * time.Minute
)

// withSocketPath calls use with a path to the socket that fits in an address.
func withSocketPath(dir string, use func(path string) error) error {
	path := filepath.Join(dir, socketFolder, socketFile)
	if len(path) <= maxSocketPath || runtime.GOOS != "linux" {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketFile))
}

// serveBackups listens until Close. The store's lock makes the socket this process's.
func (s *Server) serveBackups() error {
	folder := filepath.Join(s.config.Dir, socketFolder)
	if err := errors.Join(os.MkdirAll(folder, 0o700), os.Chmod(folder, 0o700)); err != nil {
		return err
	}
	socket := filepath.Join(folder, socketFile)
	if err := os.Remove(socket); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var listener *net.UnixListener
	err := withSocketPath(s.config.Dir, func(path string) (err error) {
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
			} else if !s.tasks.Go(func(ctx context.Context) { s.sendBackup(ctx, conn) }) {
				_ = conn.Close()
			}
		}
	})
	return nil
}

func (s *Server) sendBackup(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := s.Backup(ctx, movingConn{conn}); err != nil && ctx.Err() == nil {
		s.config.Logger.Warn("a backup was cut short", "cause", err)
	}
}

// fetchBackup gives read a backup from the process that has the map in dir open.
func fetchBackup(ctx context.Context, dir string, read func(io.Reader) error) error {
	var conn net.Conn
	err := withSocketPath(dir, func(path string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	if err != nil {
		return fmt.Errorf("the map in %s: %w, and gives no backups; if it is starting or stopping, try again: %w", dir, ErrLocked, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := read(movingConn{conn}); ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return fmt.Errorf("copying from the process that serves %s: %w", dir, err)
	}
	return nil
}

// A movingConn fails when a read or write takes longer than backupStall.
type movingConn struct{ conn net.Conn }

func (c movingConn) Read(p []byte) (int, error) {
	_ = c.conn.SetDeadline(time.Now().Add(backupStall)) // fails only once closed
	return c.conn.Read(p)
}

func (c movingConn) Write(p []byte) (int, error) {
	_ = c.conn.SetDeadline(time.Now().Add(backupStall))
	return c.conn.Write(p)
}
