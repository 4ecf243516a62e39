package mapserverd

import (
	"errors"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/follow"
)

// A Status describes a map at one moment.
type Status struct {
	Origin          string    // the first line of its checkpoints, by which witnesses know it
	Revision        uint64    // of the latest head
	Signed          time.Time // when that was signed, by the map's clock
	CompleteThrough time.Time // when that head says the logs were last caught up with; zero until they are
	Names           []string  // as in Config
	Shard           Shard     // zero for the whole
	CAs             int       // the number of supported CA keys
	Writer          bool      // false for a Node that is a standby or a front end

	Logs      []LogStatus     // those in the charter
	Witnesses []WitnessStatus // those in the Config
}

// Status describes the map as it is now.
func (s *Server) Status() Status {
	head, charter := s.engine.Head(), s.engine.ParsedCharter()
	status := Status{
		Origin: s.engine.Origin(), Revision: head.Revision, Signed: head.Time, CompleteThrough: head.Complete,
		Shard: Shard(charter.Shard), CAs: len(charter.CAs), Writer: s.catchUp == nil,
		Logs: s.logStatus(), Witnesses: s.witnessStatus(),
	}
	if charter.Public {
		status.Names = []string{"*"}
	}
	status.Names = append(status.Names, charter.Names...)
	return status
}

// A LogStatus describes one followed log. Its texts come from the log list and the
// log: escape them to show them.
type LogStatus struct {
	Name     string
	Operator string
	URL      string

	Position uint64    // the next entry to read
	Size     uint64    // of the latest head that the log has shown
	CaughtUp time.Time // when it was last read to its end, by the map's clock; zero if never
	Err      error     // why the last attempt failed; nil if it did not
	Stopped  bool      // it has rewritten its history, and is no longer read

	Start uint64    // the first entry that the map read
	Since time.Time // what was logged before this may be missing; zero if nothing is

	// What became of the entries read since Open.
	Filed   uint64            // duplicates included
	Skipped map[string]uint64 // by cause, in a few words such as "expired"
}

var errNoList = errors.New("the map was opened without a log list")

func (s *Server) logStatus() (logs []LogStatus) {
	var known []follow.Status
	if s.follower != nil {
		known = s.follower.Status()
	} else {
		for _, log := range s.engine.Logs() {
			status := follow.Status{Log: log, Name: log.URL, Size: log.Position}
			if s.catchUp == nil { // otherwise the writer reads them
				status.Err = errNoList
			}
			known = append(known, status)
		}
	}
	for _, l := range known {
		logs = append(logs, LogStatus{
			Name: l.Name, Operator: l.Operator, URL: l.URL,
			Position: l.Position, Size: l.Size, CaughtUp: l.CaughtUp, Err: l.Err, Stopped: l.Stopped,
			Start: l.Start, Since: l.Since, Filed: l.Filed, Skipped: l.Skipped,
		})
	}
	return logs
}
