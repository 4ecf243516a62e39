package mapserverd

import (
	"context"
	"fmt"
	"io"
	"net"
	"time"
)

// An open map sends a backup to whoever connects to a socket in its folder, and reads
// nothing.
const (
	backupSocket = "backup.sock"
	// backupStall ends a backup that makes no progress, as it keeps old data on disk.
	backupStall = 5 * time.Minute
)

func (s *Server) sendBackup(ctx context.Context, conn net.Conn) {
	if err := s.Backup(ctx, movingConn{conn}); err != nil && ctx.Err() == nil {
		s.config.Logger.Warn("a backup was cut short", "cause", err)
	}
}

// fetchBackup gives read a backup from the process that has the map in dir open.
func fetchBackup(ctx context.Context, dir string, read func(io.Reader) error) error {
	conn, err := dialSocket(ctx, dir, backupSocket)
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
