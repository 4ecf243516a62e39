// Package metrics is a map's figures for Prometheus. Call New, count with the
// methods of Metrics, and serve Metrics.Handler.
//
// No label comes from a client or a certificate, so the number of series is bounded.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const prefix = "fpki_map_"

// Metrics has a registry of its own, so a process may hold several maps.
type Metrics struct {
	registry                                     *prometheus.Registry
	lookups, submissions, rejects, limited, crls *prometheus.CounterVec
}

// New returns Metrics that call state at each scrape.
func New(state func() State) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(stateCollector(state), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, labels)
	}
	return &Metrics{
		registry:    registry,
		lookups:     counter("lookups_total", "Questions for answers, charters and blobs.", "way", "result"),
		submissions: counter("submissions_total", "Chains and statements that were posted.", "result"),
		rejects:     counter("rejects_total", "Submissions that were turned down.", "cause"),
		limited:     counter("dns_limited_total", "Datagrams over the rate limit.", "action"),
		crls:        counter("crl_fetches_total", "Attempts to fetch a CRL.", "result"),
	}
}

// Handler serves the figures.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 4})
}

// Lookup counts a question.
func (m *Metrics) Lookup(way, result string) { m.lookups.WithLabelValues(way, result).Inc() }

// Submission counts a submission that was not turned down.
func (m *Metrics) Submission(result string) { m.submissions.WithLabelValues(result).Inc() }

// Reject counts one that was.
func (m *Metrics) Reject(cause string) {
	m.Submission("rejected")
	m.rejects.WithLabelValues(cause).Inc()
}

// Limited counts a datagram that got no answer.
func (m *Metrics) Limited(action string) { m.limited.WithLabelValues(action).Inc() }

// CRLFetch counts what came of a CRL's URL.
func (m *Metrics) CRLFetch(result string) { m.crls.WithLabelValues(result).Inc() }
