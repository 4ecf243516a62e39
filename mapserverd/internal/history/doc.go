// Package history holds the formats in which a map publishes its past. Call NewReader
// on the reply from ChangesPath or SnapshotPath, Revision.Verify on each revision, and
// give it to an engine.Replica. docs/history.md has the bytes.
//
// # The log of heads
//
// Leaf i is the signed head of revision i+1, exactly as it travels, so a checkpoint's
// size is the latest revision. See OpenCheckpoint, TilePath and ParseBundle. The origin
// never changes, except that a map restored from a backup has a new one, and a new key.
//
// # From nothing or a snapshot to each root
//
// A root is a function of the Setup and the set of Records. A revision's Changes give
// the whole new Record of each certificate that it adds or changes, by whatever cause: a
// chain, a statement, a CRL entry or a refiling. They name those that it removes, and
// give what is new in the Setup and in the logs' positions. So a replica needs no clock,
// and follows no rule of arrival:
//
//  1. Start empty if ChangesURL(1, n) is still served. If it answers 410, or the replica
//     has fallen that far behind, start empty and apply each part from SnapshotPath.
//  2. Apply the revisions from ChangesURL(head.Revision+1, n), in order. A reply may hold
//     fewer than were asked for, and is empty if there are none yet.
//
// Package engine does the applying:
//
//	func OpenReplica(dir string, cacheSize int64) (*Replica, error)
//
//	// Apply takes the next revision, or the next part of a snapshot. It checks no seal.
//	// inspect, if not nil, sees each difference first: old is nil for a new certificate
//	// and next for one that is removed. It may call Replica.Record, and sees the state
//	// before. After any error the replica is as it was. ErrRoot means that the result is
//	// not the head's root, ErrInvalid that no honest map makes such changes, and ErrOrder
//	// that they are not the next.
//	func (r *Replica) Apply(rev *history.Revision, inspect func(old, next *history.Record) error) error
//
//	func (r *Replica) Head() wire.Head     // the map's, last reached; zero before
//	func (r *Replica) SignedHead() []byte
//	func (r *Replica) Partial() bool       // it has some parts of a snapshot: finish, or delete dir
//	func (r *Replica) Record(id policy.ID) (*history.Record, error) // nil if it is not there
//	func (r *Replica) Charter() *wire.Charter // these are nil before the first Apply
//	func (r *Replica) Annex() *wire.Annex
//	func (r *Replica) Roots() []*x509.Certificate // with Files, for admit.Config
//	func (r *Replica) Files(pattern string) bool
//	func (r *Replica) Logs() []engine.Log  // for CompleteThrough; each Cursor is a Log.Head
//	func (r *Replica) Close() error
//
// Apply checks each record's ID, expiry and names against its certificate, each
// statement's signature, the setup against the head's charter, and the root. The rest is
// the auditor's to judge: Lost for what a change takes away, a removal before Expiry,
// Record.ListedBy on the reply from CRLURL for a new CRL entry, the signatures on chains,
// and the logs. A record may have names and CAs beyond the charter: a map refiles before
// it widens its charter, and keeps what it has when it narrows it.
//
// Each revision and each part of a snapshot is sealed with its head, so it proves offline
// what the map said.
package history
