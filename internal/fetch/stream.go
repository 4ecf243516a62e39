package fetch

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"time"
)

const (
	// idleTime is how long a connection outlives its last question.
	idleTime = 2 * time.Minute
	// maxPending keeps a free ID easy to find.
	maxPending = 4096
)

const errBusy = rejection("too many questions are under way")

// A stream carries many questions at once over one connection, with replies in
// any order (RFC 7766).
type stream struct {
	conn    net.Conn
	writing chan struct{} // a lock that a context can give up on
	ended   chan struct{}
	err     error // why it ended

	mu      sync.Mutex
	pending map[uint16]pendingQuery
	replies int  // how many have reached their question
	retired bool // it takes no new question, and closes after the last
}

type pendingQuery struct {
	query
	reply chan []byte
}

func asStream(conn net.Conn, err error) (carrier, error) {
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadDeadline(time.Now().Add(idleTime)) // run reports a closed connection
	return &stream{conn: conn, writing: make(chan struct{}, 1), ended: make(chan struct{}), pending: map[uint16]pendingQuery{}}, nil
}

func (s *stream) close() { s.conn.Close() }

func (s *stream) usable() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.retired
}

// run hands out replies until the connection or ctx ends.
func (s *stream) run(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { s.conn.Close() })()
	s.err = s.readReplies()
	s.mu.Lock()
	s.retired = true
	s.mu.Unlock()
	s.conn.Close()
	close(s.ended)
}

func (s *stream) readReplies() error {
	r := bufio.NewReader(s.conn)
	// A reply may come after its question was given up, but not without end.
	for strays := 0; strays < maxPending; {
		var size [2]byte
		if _, err := io.ReadFull(r, size[:]); err != nil {
			return err
		}
		reply := make([]byte, binary.BigEndian.Uint16(size[:]))
		if _, err := io.ReadFull(r, reply); err != nil {
			return err
		}
		if !s.deliver(reply) {
			strays += 1 + len(reply)/256
		}
	}
	return errors.New("the replies match no question")
}

func (s *stream) deliver(reply []byte) bool {
	if len(reply) < 2 {
		return false
	}
	id := binary.BigEndian.Uint16(reply)
	s.mu.Lock()
	defer s.mu.Unlock()
	p, ok := s.pending[id]
	if ok {
		ok, _ = p.match(reply, id)
	}
	if !ok {
		return false
	}
	select {
	case p.reply <- reply:
		s.replies++
		return true
	default:
		return false
	}
}

func (s *stream) exchange(ctx context.Context, q query) ([]byte, error) {
	p := pendingQuery{q, make(chan []byte, 1)}
	s.mu.Lock()
	if len(s.pending) >= maxPending {
		s.mu.Unlock()
		return nil, errBusy
	}
	id, before := uint16(rand.Uint32()), s.replies
	for s.pending[id].reply != nil {
		id++
	}
	s.pending[id] = p
	s.mu.Unlock()
	defer func() { s.finish(id, before, errors.Is(ctx.Err(), context.DeadlineExceeded)) }()

	if err := s.write(ctx, q.append(binary.BigEndian.AppendUint16(nil, uint16(len(q.packed))), id)); err != nil {
		return nil, err
	}
	select {
	case reply := <-p.reply:
		return reply, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-s.ended:
		if len(p.reply) > 0 {
			return <-p.reply, nil
		}
		return nil, cmp.Or(ctx.Err(), s.err) // giving up during the write ends the stream too
	}
}

// finish retires a stream that brought no reply at all while a question timed out.
func (s *stream) finish(id uint16, repliesBefore int, timedOut bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.pending, id)
	if timedOut && s.replies == repliesBefore {
		s.retired = true
	}
	if s.retired && len(s.pending) == 0 {
		s.conn.Close()
	}
}

func (s *stream) write(ctx context.Context, message []byte) error {
	select {
	case s.writing <- struct{}{}:
		defer func() { <-s.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	// Half a message spoils the stream, so a write that is given up closes it.
	defer context.AfterFunc(ctx, func() { s.conn.Close() })()
	_ = s.conn.SetReadDeadline(time.Now().Add(idleTime)) // Write reports a closed connection
	_, err := s.conn.Write(message)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}
