// Package release has only tests. They meet fpki as a new user does: they install it,
// compile the code that the manual shows, and run its commands.
//
//	go test ./internal/release -install -commands   # with the two slow parts
//
// They talk to loopback only. Modules come from the local module cache.
package release
