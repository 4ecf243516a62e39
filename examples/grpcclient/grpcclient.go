// Package grpcclient protects a gRPC client. Call [New].
package grpcclient

import (
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/fpki-go/fpki/fpkitls"
)

// New is grpc.NewClient with the check on each handshake.
//
// gRPC keeps only the text of a handshake's error: calls fail with the code
// Unavailable. To see a refusal's fields, give the Verifier fpkitls.WithEvents.
// An open connection is not checked again, so have the server set a MaxConnectionAge.
func New(target string, v *fpkitls.Verifier, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	protected := grpc.WithTransportCredentials(credentials.NewTLS(v.Config(nil)))
	return grpc.NewClient(target, append(slices.Clip(options), protected)...) // last, so that it wins
}
