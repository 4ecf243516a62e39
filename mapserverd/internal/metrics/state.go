package metrics

import (
	"math"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A State is a map at one moment, by its own clock.
type State struct {
	Now, Signed, Complete time.Time
	Revision              uint64
	Healthy, Ready        bool
	Logs                  []Log
	Witnesses             []Witness
}

// A Witness is one that cosigns the map's checkpoints.
type Witness struct {
	Name     string
	Revision uint64
	Failing  bool
}

// A Log is one followed CT log.
type Log struct {
	URL              string
	Position, Size   uint64
	CaughtUp         time.Time
	Failing, Stopped bool
	Filed            uint64
	Skipped          map[string]uint64 // by cause
}

type stateCollector func() State

// Describe sends nothing, which leaves the collector free to follow the log list.
func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (c stateCollector) Collect(out chan<- prometheus.Metric) {
	s := c()
	send := func(name, help string, value float64, labels prometheus.Labels) {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, nil, labels), kind, value)
	}
	// "Never" is infinitely long ago, so that an alert on an age covers it.
	age := func(t time.Time) float64 {
		if t.IsZero() {
			return math.Inf(1)
		}
		return s.Now.Sub(t).Seconds()
	}
	send("revision", "Revision of the latest head.", float64(s.Revision), nil)
	send("head_age_seconds", "Time since the latest head was signed.", age(s.Signed), nil)
	send("complete_age_seconds", "Age of the latest head's complete-through time.", age(s.Complete), nil)
	send("healthy", "Whether the map can sign heads.", number(s.Healthy), nil)
	send("ready", "Whether the latest head counts for clients.", number(s.Ready), nil)
	for _, w := range s.Witnesses {
		witness := prometheus.Labels{"witness": w.Name}
		send("witness_revision", "The last revision that the witness has cosigned.", float64(w.Revision), witness)
		send("witness_failing", "Whether the last request to the witness failed.", number(w.Failing), witness)
	}
	for _, l := range s.Logs {
		url := strings.ToValidUTF8(l.URL, "?")
		log := prometheus.Labels{"log": url}
		send("log_lag_entries", "Entries under the log's latest head that are still to read.", float64(l.Size-min(l.Position, l.Size)), log)
		send("log_lag_seconds", "Time since the log was last read to its end.", age(l.CaughtUp), log)
		send("log_failing", "Whether the last attempt to read the log failed.", number(l.Failing), log)
		send("log_stopped", "Whether the log has rewritten its history.", number(l.Stopped), log)
		send("log_filed_total", "Entries that were filed, duplicates included.", float64(l.Filed), log)
		for cause, n := range l.Skipped {
			send("log_skipped_total", "Entries that were skipped.", float64(n), prometheus.Labels{"log": url, "cause": cause})
		}
	}
}

func number(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
