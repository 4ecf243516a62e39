// Package modeltest has only tests. They play seeded random histories of CAs, maps,
// an attacker and one client, and hold each of the client's verdicts against a plain
// statement of the three guarantees in docs/threat-model.md.
//
//	go test ./internal/modeltest -histories 1000   # a longer search
//	go test ./internal/modeltest -seed 17 -histories 1   # one history again
//
// Read guarantees_test.go first, and then model_test.go. Neither may use the code
// of internal/verdict, or the two would share their mistakes.
package modeltest
