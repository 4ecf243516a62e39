package guard

import (
	"context"
	"net/http"
	"net/http/httptrace"
	"testing"
)

func TestTransportFindsTheTraceWithOrWithoutTheKey(t *testing.T) {
	if traceKey == nil {
		t.Error("httptrace no longer looks under one key: drop the short cut")
	}
	defer func(key any) { traceKey = key }(traceKey)
	for _, key := range []any{traceKey, nil} {
		traceKey = key
		a := newAttempt(new(Guard), new(http.Request))
		ctx, cancel := context.WithCancel(a.req.Context())
		if trace := httptrace.ContextClientTrace(ctx); trace != &a.trace || trace.GotConn == nil || a.givesTrace != (key != nil) {
			t.Errorf("with the key %T the trace is %+v", key, trace)
		}
		if trace := httptrace.ContextClientTrace(ForDial(ctx)); trace != nil {
			t.Errorf("with the key %T a dialer sees the trace", key)
		}
		cancel()
	}
}
