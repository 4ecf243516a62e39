package mapserverd

import "time"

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
