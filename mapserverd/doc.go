// Package mapserverd is a map server. Call [Open], feed the map with [Server.Add] or
// [Server.Import], and serve it with [Server.Handler] and [Server.ListenDNS]. Clients
// need [Server.VerifierKey] in their trust package. [Config] also names the CT logs and
// CRLs to follow.
//
// Several processes share a map in PostgreSQL through [OpenNode] and [OpenFront].
// [Backup], [Verify] and [Rotate] work on a map whether or not it is being served;
// [Import], [Restore] and [Move] on one that is not.
//
// A map lives in one folder, which one process at a time may have open:
//
//	key       the signing key, private to its owner
//	key.lock  keeps two first starts from making two keys
//	store/    the certificates, trees and charter, and the latest head
//	logs/     the last good log list, and evidence against logs
//	run/      while the map is open, the sockets that Backup, Verify and Rotate reach it by
//
// Each release opens what earlier ones have written. What a later one has written is
// refused, and left as it is.
//
// The command cmd/mapserverd is a thin layer over this package.
package mapserverd
