// Package mapserverd is a map server. Call Open, feed the map with Server.Add or
// Server.Import, and serve it with Server.Handler and Server.ListenDNS. Clients
// need Server.VerifierKey in their trust package.
//
// A map lives in one folder, which one process at a time may have open:
//
//	key       the signing key, private to its owner
//	key.lock  keeps two first starts from making two keys
//	store/    the certificates, trees and charter, and the latest head
//	run/      while the map is open, the socket that Backup and Verify read it through
//
// The command cmd/mapserverd is a thin layer over this package.
package mapserverd
