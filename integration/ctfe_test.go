package integration

import (
	"context"
	"crypto"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/google/certificate-transparency-go/trillian/ctfe"
	"github.com/google/certificate-transparency-go/trillian/ctfe/configpb"
	"github.com/google/trillian"
	"github.com/google/trillian/crypto/keys"
	"github.com/google/trillian/crypto/keys/der"
	"github.com/google/trillian/crypto/keyspb"
	"github.com/google/trillian/extension"
	sequencer "github.com/google/trillian/log"
	"github.com/google/trillian/monitoring"
	"github.com/google/trillian/quota"
	"github.com/google/trillian/server"
	"github.com/google/trillian/storage"
	"github.com/google/trillian/storage/memory"
	"github.com/google/trillian/util/clock"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"
	"k8s.io/klog/v2"
)

// Trillian and the front end keep these settings in globals.
func init() {
	keys.RegisterHandler(&keyspb.PrivateKey{}, der.FromProto)
	sequencer.InitMetrics(nil)
	klog.LogToStderr(false) // errors still show; idle sequencing warns on each round
	klog.SetOutput(io.Discard)
}

// startCTFE runs certificate-transparency-go's front end as an RFC 6962 log.
func startCTFE(t *testing.T, rootsFile string, key crypto.Signer) liveLog {
	t.Helper()
	client, treeID := startTrillian(t)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	private, err := anypb.New(&keyspb.PrivateKey{Der: keyDER})
	check(t, err)
	config, err := ctfe.ValidateLogConfig(&configpb.LogConfig{LogId: treeID, Prefix: "log", RootsPemFile: []string{rootsFile}, PrivateKey: private})
	check(t, err)
	instance, err := ctfe.SetUpInstance(t.Context(), ctfe.InstanceOptions{
		Validated: config, Client: client, Deadline: patience,
		MetricFactory: monitoring.InertMetricFactory{}, RequestLog: new(ctfe.DefaultRequestLog),
	})
	check(t, err)
	mux := http.NewServeMux()
	for path, handler := range instance.Handlers {
		mux.Handle(path, handler)
	}
	front := httptest.NewServer(mux)
	t.Cleanup(front.Close)
	return liveLog{submission: front.URL + "/log/"}
}

// startTrillian serves one log from memory, and sequences it until the test ends.
func startTrillian(t *testing.T) (client trillian.TrillianLogClient, treeID int64) {
	t.Helper()
	trees := memory.NewTreeStorage()
	registry := extension.Registry{
		AdminStorage: memory.NewAdminStorage(trees), LogStorage: memory.NewLogStorage(trees, nil), QuotaManager: quota.Noop(),
	}
	tree, err := storage.CreateTree(t.Context(), registry.AdminStorage, &trillian.Tree{
		TreeState: trillian.TreeState_ACTIVE, TreeType: trillian.TreeType_LOG, MaxRootDuration: durationpb.New(0),
	})
	check(t, err)
	backend := server.NewTrillianLogRPCServer(registry, clock.System)
	_, err = backend.InitLog(t.Context(), &trillian.InitLogRequest{LogId: tree.TreeId})
	check(t, err)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	// The memory storage shares its queue between transactions, so they take turns.
	var turn sync.Mutex
	rpc := grpc.NewServer(grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		turn.Lock()
		defer turn.Unlock()
		reply, err := handle(ctx, request)
		if err != nil {
			return nil, err
		}
		return proto.Clone(reply.(proto.Message)), nil // it points into the storage
	}))
	trillian.RegisterTrillianLogServer(rpc, backend)
	var running sync.WaitGroup
	running.Go(func() { _ = rpc.Serve(listener) }) // the client reports a failure
	running.Go(func() {
		for ctx := t.Context(); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			turn.Lock()
			_, err := sequencer.IntegrateBatch(ctx, tree, 1000, 0, 0, clock.System, registry.LogStorage, registry.QuotaManager)
			turn.Unlock()
			if err != nil && ctx.Err() == nil {
				t.Errorf("sequencing: %v", err)
				return
			}
		}
	})
	t.Cleanup(func() {
		rpc.Stop()
		running.Wait()
	})
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return trillian.NewTrillianLogClient(conn), tree.TreeId
}
