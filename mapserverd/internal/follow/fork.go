package follow

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// evidence is the file that shows a fork to anyone who has the log's key.
type evidence struct {
	Version int              `json:"version"`
	URL     string           `json:"url"`
	Key     []byte           `json:"key"`
	Found   time.Time        `json:"found"`
	Fork    *ctlog.ForkError `json:"fork"`
}

func (r *reader) path(suffix string) string {
	return filepath.Join(r.config.Dir, fmt.Sprintf("%x%s", r.log.ID[:8], suffix))
}

func (r *reader) stoppedError() error {
	return fmt.Errorf("the log rewrote its history: the evidence is in %s; to trust its new history, create %s", r.path("-*.evidence.json"), r.path(".resume"))
}

// stop ends the reading of a log until the operator says otherwise, whatever the disk does.
func (r *reader) stop(fork *ctlog.ForkError) error {
	if err := os.Remove(r.path(".resume")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.logger.Warn("cannot remove a request to resume that came before the fork", "cause", err)
	}
	now := time.Now().UTC()
	data, err := json.Marshal(evidence{1, r.log.URL, r.log.Key, now, fork})
	if err == nil {
		err = r.writeFile(r.path(now.Format("-20060102T150405.000Z")+".evidence.json"), data)
	}
	if err != nil {
		r.logger.Error("cannot keep the evidence in the folder", "cause", err, "evidence", string(data))
	}
	stopped := r.stoppedError()
	r.logger.Error("the log is stopped", "cause", stopped, "fork", fork)
	r.locked(func() { r.state.Stopped, r.pending, r.err = true, true, stopped })
	return errors.Join(stopped, r.m.Commit(func(*engine.Tx) error { return nil }))
}

// resume returns an error unless the operator has asked to read the log again. The
// request is removed first, so that it can never excuse a second fork.
func (r *reader) resume() error {
	if err := os.Remove(r.path(".resume")); errors.Is(err, fs.ErrNotExist) {
		return r.stoppedError()
	} else if err != nil {
		return errors.Join(r.stoppedError(), err)
	}
	if err := r.commit(func(tx *engine.Tx) error { return tx.ForgetLog(r.log.Key) }); err != nil {
		return err
	}
	r.locked(func() { r.size = 0 })
	r.logger.Warn("trusting the log's new history, as asked")
	return nil
}
