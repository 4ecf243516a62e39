package websocketclient_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/coder/websocket"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/examples/websocketclient"
	"github.com/fpki-go/fpki/fpkitls"
)

func greet(w http.ResponseWriter, req *http.Request) {
	if conn, err := websocket.Accept(w, req, nil); err == nil {
		_ = conn.Write(req.Context(), websocket.MessageText, []byte("welcome"))
		_ = conn.Close(websocket.StatusNormalClosure, "")
	}
}

func Example() {
	ctx, w := context.Background(), conformance.NewWorld()
	defer w.Close()
	honest, rogue := w.Protect("chat.example.com")
	pkg := w.Package()
	pkg.Rules[0].Timeout = new(time.Minute) // for a busy test machine
	v := w.NewVerifier(pkg)

	for _, site := range []*conformance.Site{honest, rogue} {
		site.Handle(http.HandlerFunc(greet))
		w.Route("chat.example.com", site)
		for _, url := range []string{"wss://chat.example.com/", "ws://chat.example.com/"} {
			conn, err := websocketclient.Dial(ctx, url, w.Client(), v)
			if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
				fmt.Printf("refused: %s, requests: %d\n", refusal.Reason, site.Requests())
				continue
			} else if err != nil {
				panic(err)
			}
			_, message, err := conn.Read(ctx)
			fmt.Printf("%s, error: %v, in the clear: %d\n", message, err, site.PlainConnections())
			_ = conn.CloseNow()
		}
	}
	// Output:
	// welcome, error: <nil>, in the clear: 0
	// welcome, error: <nil>, in the clear: 0
	// refused: issuer, requests: 0
	// refused: issuer, requests: 0
}
