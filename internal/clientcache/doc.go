// Package clientcache keeps what a client has fetched and what it has learned.
// Call [Open] for a folder, and [NewMemory].
//
// The two are kept apart. Answers and pages are disposable: they live in a
// [Recent] and in a [Dir], and a damaged one is a miss. The [Memory] is security
// state: it is written durably, and damage to it is reported.
//
// # The folder
//
//	VERSION                  "fpki cache 1"
//	recent/<hash of a key>   an answer, a page or a charter
//	heads/<hash>             a signed head, kept for auditors
//	memory/n-<name>/<key>    one record about a name
//
// Every file is replaced whole, by renaming, so any number of processes can
// share the folder without a lock. Each begins with the SHA-256 of its place
// and the rest of its bytes. That finds damage and is no defence: whoever can
// write to the folder can make the client forget.
package clientcache
