// Package spelling guesses what a misspelt word was meant to be. Call Hint for
// the end of an error message.
package spelling

import (
	"fmt"
	"strings"
)

// maxWord bounds the work, which is quadratic, in bytes.
const maxWord = 200

// Hint returns `: did you mean "known"?` if one of known is close to word, and
// otherwise ": " and the advice.
func Hint(word string, known []string, advice string) string {
	word = fold(word)
	best, bestDistance := "", len(word)/4+2
	for _, k := range known {
		folded := fold(k)
		if len(word) > maxWord || len(folded) > maxWord {
			continue
		}
		d := distance(word, folded)
		if len(word) >= 3 && strings.HasPrefix(folded, word) {
			d = min(d, 1)
		}
		if d < bestDistance && d < len(word) {
			best, bestDistance = k, d
		}
	}
	if best == "" {
		return ": " + advice
	}
	return fmt.Sprintf(": did you mean %q?", best)
}

// fold makes highlyTrusted, Highly-Trusted and highly_trusted one word.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_- ", r) {
			return -1
		}
		return r
	}, strings.ToLower(word))
}

// distance counts the bytes to insert, delete or replace to turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
