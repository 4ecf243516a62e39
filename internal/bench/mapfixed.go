package main

import (
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
)

// A fixed responder stands where a map would, and sends the same bytes for any question.
type fixed func(size int) (s *served, stop func(), err error)

func fixedDNS(size int) (*served, func(), error) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, nil, err
	}
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			query, reply := make([]byte, 512), make([]byte, size)
			reply[2] = 0x80 // a response; dnsperf reads only the header
			for {
				_, from, err := conn.ReadFromUDPAddrPort(query)
				if err != nil {
					return
				}
				copy(reply, query[:2])
				_, _ = conn.WriteToUDPAddrPort(reply, from) // a loss shows in the rate
			}
		})
	}
	return &served{DNS: conn.LocalAddr().String()}, func() { conn.Close(); workers.Wait() }, nil
}

func fixedHTTP(size int) (*served, func(), error) {
	body := make([]byte, size)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/octet-stream")
		_, _ = w.Write(body) // the client reports a failure
	}))
	return &served{URL: server.URL}, server.Close, nil
}
