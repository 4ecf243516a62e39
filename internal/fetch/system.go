package fetch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
)

const (
	dnsPort = "53"

	// rereadAfter lets a long-running app follow its machine to another network.
	rereadAfter = 5 * time.Second
	// serverWait is how long a server has before the next one is asked.
	serverWait = time.Second
)

// system exchanges messages with the servers that the system lists.
type system struct {
	list  func() ([]string, error) // at least one host, or an error
	port  string
	tasks *tasks.Group

	mu      sync.Mutex
	read    time.Time
	listed  []string
	servers []*plain // those that failed come last; replaced, never changed
}

func (s *system) exchange(ctx context.Context, q query) (reply []byte, err error) {
	servers, err := s.current()
	for i, server := range servers {
		wait := serverWait
		if i == len(servers)-1 {
			wait = maxWait
		}
		turn, cancel := context.WithTimeout(ctx, wait)
		reply, err = server.exchange(turn, q)
		cancel()
		if err == nil && served(reply) || errors.Is(ctx.Err(), context.Canceled) {
			break
		}
		if s.demote(server); ctx.Err() != nil {
			break
		}
	}
	return reply, err
}

func (s *system) demote(server *plain) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.servers, server); i >= 0 {
		s.servers = slices.Concat(s.servers[:i], s.servers[i+1:], []*plain{server})
	}
}

// current returns the servers to ask. While the system lists none, as between two
// networks, the last good list stands.
func (s *system) current() ([]*plain, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.servers != nil && time.Since(s.read) < rereadAfter {
		return s.servers, nil
	}
	s.read = time.Now()
	listed, err := s.list()
	if err == nil && !slices.Equal(listed, s.listed) {
		s.listed, s.servers = listed, nil
		for _, host := range listed {
			s.servers = append(s.servers, newPlain(net.JoinHostPort(host, s.port), s.tasks))
		}
	}
	if s.servers != nil {
		return s.servers, nil
	}
	return nil, fmt.Errorf("cannot find the system's resolver: %w", err)
}
