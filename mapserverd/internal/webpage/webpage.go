// Package webpage is a map's page for people. Call New, and mount the result at the
// map's URL. It shows the status and charter, and with ?name= what the map holds for
// a name, its wildcard and its ancestors.
//
// The page is one document with no script, whose links are all queries, so it works
// under any path. Anyone may ask for it, so each request's work is bounded, and all
// of them together take at most half a core from the map's clients.
package webpage

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"log/slog"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

// writeTimeout is how long a slow reader may keep its place at the gate.
const writeTimeout = 10 * time.Second

//go:embed *.html
var templates embed.FS

//go:embed style.css
var style string

// A Map is what the page reads. Its methods are as those of route.Map.
type Map interface {
	Head() wire.Head
	AppendAnswer(b []byte, name string) ([]byte, error)
	Blob(h wire.Hash) ([]byte, error)
}

// Config is the settings of a page. Only Now may be left out.
type Config struct {
	Map    Map
	Key    func() string // the verifier key, which a rotation changes
	Status func() Status
	Now    func() time.Time // nil means the system's clock
	Logger *slog.Logger     // hears why the map could not be read
}

type handler struct {
	Config
	template *template.Template
	policy   string
	gate     *gate
}

// A view is what the templates show.
type view struct {
	Style    template.CSS
	Query    string
	Problem  *problem
	Overview *overview
	Result   *result
}

// A problem takes the place of a result.
type problem struct {
	code        int
	Title, Text string
	Outside     bool
}

// New returns the page's handler, which does not look at the method or path.
func New(config Config) http.Handler {
	if config.Now == nil {
		config.Now = time.Now
	}
	hash := sha256.Sum256([]byte(style))
	return &handler{
		Config:   config,
		template: template.Must(template.New("page.html").Funcs(wording()).ParseFS(templates, "*.html")),
		policy: "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) +
			"'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
		gate: newGate(),
	}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", h.policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")

	if !h.gate.enter() {
		busy(w)
		return
	}
	defer h.gate.leave()
	var body bytes.Buffer
	var code int
	var err error
	if !h.gate.work(r.Context(), func() { code, err = h.render(r.Context(), &body, r.URL.RawQuery) }) {
		busy(w)
		return
	}
	if err != nil { // the cause may name files, so it is for the log alone
		if r.Context().Err() == nil {
			h.Logger.Error("cannot show the web page", "cause", err)
		}
		http.Error(w, "The map cannot be read just now. This says nothing about what it holds.", http.StatusServiceUnavailable)
		return
	}
	header.Set("Content-Type", "text/html; charset=utf-8")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout)) // not every writer has one
	w.WriteHeader(code)
	_, _ = body.WriteTo(w)
}

func busy(w http.ResponseWriter) {
	w.Header().Set("Retry-After", "5")
	http.Error(w, "This page is busy. Try again in a few seconds.", http.StatusTooManyRequests)
}

func (h *handler) render(ctx context.Context, body *bytes.Buffer, rawQuery string) (code int, err error) {
	o, err := h.overview()
	if err != nil {
		return 0, err
	}
	v := view{Style: template.CSS(style), Overview: o}
	var name string
	if name, v.Query, v.Problem = parseQuery(rawQuery); name != "" {
		if v.Result, v.Problem, err = h.search(ctx, name, o); err != nil {
			return 0, err
		}
	}
	if code = http.StatusOK; v.Problem != nil {
		code = v.Problem.code
	}
	return code, h.template.Execute(body, v)
}
