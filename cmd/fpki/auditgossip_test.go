package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/audit"
)

// A gossipListener has one connection, and then fails.
type gossipListener struct {
	net.Listener
	conn net.Conn
}

func (l *gossipListener) Close() error { return nil }

func (l *gossipListener) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		return nil, net.ErrClosed
	}
	return conn, nil
}

// sendGossip sends text over a connection in memory, from a synctest bubble. It fails but for status 200.
func sendGossip(t *testing.T, text string) error {
	near, far := net.Pipe()
	t.Cleanup(func() {
		near.Close()
		time.Sleep(time.Second) // net/http lingers after a refusal
	})
	_ = gossipServer(new(audit.Auditor)).Serve(&gossipListener{conn: far}) // the connection outlives the listener
	go func() { _, _ = io.WriteString(near, text) }()
	reply, err := http.ReadResponse(bufio.NewReader(near), nil)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return errors.New(reply.Status)
	}
	return nil
}

func TestLimitsOfAGossipRequest(t *testing.T) {
	body := string(gossip.Marshal(nil))
	header := fmt.Sprintf("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\nX: ", len(body))
	const end = "\r\n\r\n"
	// net/http reads 4 KiB more than it is told to.
	testenv.Limits(t, testenv.Limit{Row: "Gossip: a request's header; its body", Value: 12 << 10, Past: "431", Try: func(n int) (err error) {
		synctest.Test(t, func(t *testing.T) { err = sendGossip(t, header+strings.Repeat("x", n-len(header+end))+end+body) })
		return err
	}})
	unfinished := func(text, want string) func(*testing.T) error {
		return func(t *testing.T) error {
			err := sendGossip(t, text)
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %s", err, want)
			}
			return err
		}
	}
	testenv.TimeLimit(t, "Gossip: a request's header; its body", gossipTimeout, unfinished(header+"x\r\n", "EOF"))
	testenv.TimeLimit(t, "Gossip: a request's header; its body", 15*time.Second, unfinished(header+end, "400"))
}
