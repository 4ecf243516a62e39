// Package integration tests fpki against other people's software: live CT logs of
// both kinds, and a browser. Run go test in this folder.
//
// It is a module of its own, so that what these tests import stays out of the
// go.mod of every app that uses fpki. All that they start listens on loopback.
package integration
