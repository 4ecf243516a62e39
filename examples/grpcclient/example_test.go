package grpcclient_test

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/examples/grpcclient"
	"github.com/fpki-go/fpki/fpkitls"
)

func Example() {
	w := conformance.NewWorld()
	defer w.Close()
	honest, rogue := w.Protect("api.example.com")
	server := grpc.NewServer()
	defer server.Stop()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())

	pkg := w.Package()
	pkg.Rules[0].Timeout = new(time.Minute) // for a busy test machine
	var last atomic.Pointer[fpkitls.Verdict]
	v := w.NewVerifier(pkg, fpkitls.WithEvents(func(e fpkitls.Event) {
		if verdict, ok := e.(fpkitls.Verdict); ok {
			last.Store(&verdict)
		}
	}))
	inWorld := grpc.WithContextDialer(func(ctx context.Context, addr string) (net.Conn, error) {
		return w.DialContext(ctx, "tcp", addr)
	})

	for _, site := range []*conformance.Site{honest, rogue} {
		site.Handle(server)
		w.Route("api.example.com", site)
		conn, err := grpcclient.New("passthrough:///api.example.com:443", v, inWorld)
		if err != nil {
			panic(err)
		}
		_, err = grpc_health_v1.NewHealthClient(conn).Check(context.Background(), new(grpc_health_v1.HealthCheckRequest))
		fmt.Printf("%s, %s %q, requests: %d\n", status.Code(err), last.Load().Outcome, last.Load().Reason, site.Requests())
		_ = conn.Close()
	}
	// Output:
	// OK, verified "", requests: 1
	// Unavailable, refused "issuer", requests: 0
}
