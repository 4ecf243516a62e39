package mapserverd

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// An open map reads a line with a Rotation from a second socket in its folder. Once it is
// done it replies with a line: rotated, or the cause of a failure. Hanging up cancels.
const (
	rotateSocket = "rotate.sock"
	rotated      = "ok"

	maxRotateLine = 4096
	rotateStall   = 10 * time.Second // for the request, and for the reply
)

func readLine(r io.Reader) (string, error) {
	line, err := bufio.NewReader(io.LimitReader(r, maxRotateLine)).ReadString('\n')
	return strings.TrimSuffix(line, "\n"), err
}

func (s *Server) answerRotation(ctx context.Context, conn net.Conn) {
	_ = conn.SetReadDeadline(time.Now().Add(rotateStall)) // these fail only once it is closed
	request, err := readLine(conn)
	if err != nil {
		return
	}
	_ = conn.SetReadDeadline(time.Time{})
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s.tasks.Go(func(context.Context) {
		_, _ = conn.Read(make([]byte, 1))
		cancel()
	})
	reply := rotated
	if err := s.Rotate(ctx, Rotation(request)); err != nil {
		s.config.Logger.Warn("a rotation has failed", "what", request, "cause", err)
		reply = strings.ReplaceAll(err.Error(), "\n", "; ")
	}
	_ = conn.SetWriteDeadline(time.Now().Add(rotateStall))
	_, _ = fmt.Fprintf(conn, "%.1000s\n", reply)
}

// askToRotate waits for as long as ctx allows, since a new salt for a large map takes hours.
func askToRotate(ctx context.Context, dir string, r Rotation) error {
	conn, err := dialSocket(ctx, dir, rotateSocket)
	if err != nil {
		return fmt.Errorf("the map in %s: %w, and takes no requests; if it is starting or stopping, try again: %w", dir, ErrLocked, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var reply string
	if _, err = fmt.Fprintf(conn, "%s\n", r); err == nil {
		reply, err = readLine(conn)
	}
	switch {
	case reply == rotated:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil:
		return fmt.Errorf("the process that serves %s stopped before it replied: %w", dir, err)
	}
	return errors.New(reply)
}
