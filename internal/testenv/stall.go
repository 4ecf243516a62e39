package testenv

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
)

// Stall leads each connection of a transport to a peer in memory, which sends reply once it has
// been spoken to and then stays silent. Unlike a socket, it lets time pass in a synctest bubble.
// The channel that it returns hears when the client has closed a connection.
func Stall(tb T, transport http.RoundTripper, reply string) (closed <-chan struct{}) {
	ends := make(chan struct{}, 1)
	t := transport.(*http.Transport)
	t.Proxy = nil
	t.DialContext = func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		tb.Cleanup(func() { far.Close() })
		go func() {
			if _, err := far.Read(make([]byte, 1)); err == nil && reply != "" {
				go func() { _, _ = io.WriteString(far, reply) }() // the client may not want it all
			}
			_, _ = io.Copy(io.Discard, far)
			select {
			case ends <- struct{}{}:
			default:
			}
		}()
		return near, nil
	}
	return ends
}

// Unfinished is the beginning of an HTTP reply whose body never comes.
const Unfinished = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n0"

// WithHeader returns an HTTP reply that has size bytes before its body, which is "0".
func WithHeader(size int) string {
	const start, end = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 1\r\nX: ", "\r\n\r\n"
	return start + strings.Repeat("x", size-len(start+end)) + end + "0"
}

// WithBody returns an HTTP reply whose body is size times "0", and which does not say how long that is.
func WithBody(size int) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", size, strings.Repeat("0", size))
}
