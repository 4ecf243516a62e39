package httpfront

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/time/rate"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/policy"
)

// Submissions a minute, unless a SubmitConfig says otherwise.
const (
	DefaultPerClient = 60
	DefaultOverall   = 6000
)

const (
	bodyTimeout = 10 * time.Second
	fileTimeout = 15 * time.Second
	// maxOpen is the submissions of one lane that are being checked or filed. Both
	// lanes together fit one commit, so neither waits behind the other.
	maxOpen = 256
)

// ErrRejected is in each error that blames a submission, as opposed to the map.
var ErrRejected = errors.New("rejected")

// SubmitConfig says what becomes of submissions.
type SubmitConfig struct {
	// Check judges a submission without writing, and returns the function that files
	// it durably. An error of either that holds ErrRejected is shown to the client.
	Check func(route.Submission) (file func(context.Context) error, err error)
	// PerClient and Overall are submissions a minute. Zero means the default, and
	// less than zero no limit.
	PerClient, Overall int
	// Proxies are the peers whose X-Forwarded-For is believed.
	Proxies []netip.Prefix
	// OnFault hears why a sound submission could not be filed.
	OnFault func(error)
	// Observe hears the status of each request, and its cause if that is not 200.
	// Nil means nobody does.
	Observe func(status int, err error)

	now func() time.Time // for tests
}

// A lane is the capacity that is set aside for one class of submission.
type lane struct {
	overall        *rate.Limiter
	open, checking chan struct{}
}

type submitHandler struct {
	SubmitConfig
	chains, statements  *clients
	revocations, others lane
}

// NewSubmit returns the handler for route.ChainPath and route.StatementPath.
//
//	200  it is durable, and under a signed head
//	400  the body is no submission
//	405  a method other than POST
//	408  the body came too slowly
//	413  the body is too large
//	422  the map rejects it, for the reason in the body
//	429  over a limit: see Retry-After
//	503  the map cannot write; it may have been filed all the same
func NewSubmit(cfg SubmitConfig) http.Handler {
	if cfg.now == nil {
		cfg.now = time.Now
	}
	newLane := func() lane {
		return lane{perMinute(cmp.Or(cfg.Overall, DefaultOverall)), make(chan struct{}, maxOpen), make(chan struct{}, (min(runtime.GOMAXPROCS(0), runtime.NumCPU())+1)/2)}
	}
	each := cmp.Or(cfg.PerClient, DefaultPerClient)
	return &submitHandler{cfg, newClients(each), newClients(each), newLane(), newLane()}
}

// A busyError means that a limit was met.
type busyError struct {
	what string
	wait time.Duration
}

func (e busyError) Error() string { return "too many submissions " + e.what }

func (h *submitHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, err := h.serve(w, r)
	if h.Observe != nil {
		h.Observe(status, err)
	}
}

func (h *submitHandler) serve(w http.ResponseWriter, r *http.Request) (status int, err error) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", "POST")
		err := errors.New("only POST is allowed")
		return fail(w, http.StatusMethodNotAllowed, err.Error()), err
	}
	// Where this is not supported, the server's own timeout applies.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	counted := h.chains
	if r.URL.Path == route.StatementPath {
		counted = h.statements
	}
	if wait := counted.take(clientAddr(r, h.Proxies), h.now()); wait > 0 {
		err := busyError{"from this address", wait}
		return h.reply(w, err), err
	}
	// The body comes before a place in a lane, so that a slow sender holds none.
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, route.MaxSubmission))
	if errors.As(err, new(*http.MaxBytesError)) {
		return fail(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is over the limit of %d bytes", route.MaxSubmission)), err
	} else if err != nil {
		return fail(w, http.StatusRequestTimeout, fmt.Sprintf("the body did not arrive whole within %v", bodyTimeout)), err
	}
	_ = control.SetReadDeadline(time.Time{}) // or it would end the request's context
	s, err := route.ParseSubmission(r.URL.Path, body)
	if err != nil {
		return fail(w, http.StatusBadRequest, err.Error()), err
	}
	ctx, cancel := context.WithTimeout(r.Context(), fileTimeout)
	defer cancel()
	err = h.file(ctx, s)
	return h.reply(w, err), err
}

func (h *submitHandler) file(ctx context.Context, s route.Submission) error {
	l := &h.others
	if s.Statement != nil && s.Statement.Kind != policy.OwnerPolicy {
		l = &h.revocations
	}
	select {
	case l.open <- struct{}{}:
		defer func() { <-l.open }()
	default:
		return busyError{"at once", time.Second}
	}
	file, err := h.check(ctx, l, s)
	if err != nil {
		return err
	}
	// Only what has passed counts, so that forgeries cannot use up everyone's turns.
	if wait := take(l.overall, h.now()); wait > 0 {
		return busyError{"to this map", wait}
	}
	return file(ctx)
}

func (h *submitHandler) check(ctx context.Context, l *lane, s route.Submission) (func(context.Context) error, error) {
	select {
	case l.checking <- struct{}{}:
		defer func() { <-l.checking }()
		return h.Check(s)
	case <-ctx.Done():
		return nil, busyError{"at once", time.Second}
	}
}

func (h *submitHandler) reply(w http.ResponseWriter, err error) (status int) {
	busy, isBusy := errors.AsType[busyError](err)
	switch {
	case err == nil:
		w.Header().Set("Cache-Control", "no-store")
		_, _ = io.WriteString(w, "filed\n")
		return http.StatusOK
	case isBusy:
		w.Header().Set("Retry-After", strconv.Itoa(int((busy.wait+time.Second-1)/time.Second)))
		return fail(w, http.StatusTooManyRequests, err.Error())
	case errors.Is(err, ErrRejected):
		return fail(w, http.StatusUnprocessableEntity, err.Error())
	default: // its text is for the operator alone
		if h.OnFault != nil && !errors.Is(err, context.Canceled) {
			h.OnFault(err)
		}
		return fail(w, http.StatusServiceUnavailable, "the map cannot file it now")
	}
}
