package guard

import (
	"context"
	"net/http/httptrace"
)

// traceKey is the key under which httptrace looks for a trace, so that an attempt can
// give its own without a further context around it. It is nil if httptrace should
// come to work another way, and then every request takes the ordinary route.
var traceKey = func() any {
	probe := &keyProbe{Context: context.Background()}
	if httptrace.ContextClientTrace(probe) != &probe.trace || len(probe.keys) != 1 {
		return nil
	}
	return probe.keys[0]
}()

// A keyProbe has a trace under every key, and notes which are asked for.
type keyProbe struct {
	context.Context
	trace httptrace.ClientTrace
	keys  []any
}

func (p *keyProbe) Value(key any) any {
	p.keys = append(p.keys, key)
	return &p.trace
}

// traced returns the context in which a transport finds the attempt's trace, with
// the caller's hooks after the guard's.
func (a *attempt) traced() context.Context {
	a.trace.GotConn = a.gotConn
	if a.givesTrace = traceKey != nil && httptrace.ContextClientTrace(a.Context) == nil; a.givesTrace {
		return a
	}
	return httptrace.WithClientTrace(a, &a.trace)
}

// ForDial returns a request's context as its caller made it, for a dialer that
// may send requests of its own, such as one that resolves names over HTTPS.
func ForDial(ctx context.Context) context.Context {
	if a, _ := ctx.Value(attemptKey{}).(*attempt); a != nil && a.guard != nil {
		return dialContext{ctx, a.Context}
	}
	return ctx
}

type dialContext struct {
	context.Context
	values context.Context
}

func (d dialContext) Value(key any) any {
	v := d.Context.Value(key)
	if _, ours := v.(*httptrace.ClientTrace); ours {
		return d.values.Value(key)
	}
	return v
}
