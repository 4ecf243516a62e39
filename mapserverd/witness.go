package mapserverd

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

// cosignWait is how long a request for the checkpoint waits for the latest head's
// cosignatures, before it gets an earlier checkpoint.
const cosignWait = 3 * time.Second

// A Witness cosigns the map's checkpoints, by the C2SP tlog-witness protocol.
type Witness struct {
	URL string // that of add-checkpoint, less that last part
	Key string // its verifier key
}

// Check returns what Open would find wrong with the witness.
func (w Witness) Check() error {
	_, err := witness.NewClient(w.URL, w.Key)
	return err
}

// A WitnessStatus tells how a witness is doing.
type WitnessStatus struct {
	Name     string
	Revision uint64 // the last that it has cosigned since Open, or zero
	Err      error  // why the last request failed, or nil
}

func witnessClients(witnesses []Witness) (clients []*witness.Client, err error) {
	var keys []string
	for i, w := range witnesses {
		client, err := witness.NewClient(w.URL, w.Key)
		if err != nil {
			return nil, fmt.Errorf("witness %d: %w", i+1, err)
		}
		// The name is how the log and the metrics tell witnesses apart.
		if name := client.Key().Name(); slices.ContainsFunc(clients, func(c *witness.Client) bool { return c.Key().Name() == name }) {
			return nil, fmt.Errorf("witness %s is given twice", name)
		}
		clients, keys = append(clients, client), append(keys, w.Key)
	}
	_, err = witness.NewQuorum(keys, 0) // not too many, and none twice
	return clients, err
}

func (s *Server) startWitnesses(clients []*witness.Client) {
	if len(clients) == 0 {
		return
	}
	s.witnesses = witness.NewPanel(witness.PanelConfig{
		Clients: clients, Latest: s.latestCheckpoint, Logger: s.config.Logger.With("origin", s.engine.Origin()),
		Pace: min(cmp.Or(s.config.Interval, time.Second), time.Second),
	})
	s.tasks.Go(s.witnesses.Run)
}

func (s *Server) latestCheckpoint() (witness.Checkpoint, error) {
	signed, err := s.engine.Checkpoint()
	if err != nil {
		return witness.Checkpoint{}, err
	}
	text, _, _ := strings.Cut(string(signed), "\n\n")
	c, err := history.ParseCheckpoint(text + "\n")
	prove := func(old int64) (tlog.TreeProof, error) { return s.engine.ProveLog(c.N, old) }
	return witness.Checkpoint{Signed: signed, Size: c.N, Prove: prove}, err
}

// checkpoint returns the one to serve, with any cosignatures.
func (s *Server) checkpoint(ctx context.Context) ([]byte, error) {
	if s.witnesses == nil {
		return s.engine.Checkpoint()
	}
	latest, err := s.latestCheckpoint()
	if err != nil {
		return nil, err
	}
	soon, cancel := context.WithTimeout(ctx, cosignWait)
	defer cancel()
	signed := s.witnesses.Checkpoint(soon, latest.Size)
	if signed == nil { // there is no earlier one, and the first round is about to end
		later, cancel := context.WithTimeout(ctx, witness.Timeout)
		defer cancel()
		if signed = s.witnesses.Checkpoint(later, 1); signed == nil {
			return latest.Signed, nil
		}
	}
	return signed, nil
}

func (s *Server) witnessStatus() (all []WitnessStatus) {
	if s.witnesses != nil {
		for _, w := range s.witnesses.Status() {
			all = append(all, WitnessStatus{w.Name, uint64(w.Size), w.Err})
		}
	}
	return all
}
