package mapcheck

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// A headSet has the distinct signed bodies that a run has met, by revision.
type headSet map[uint64][]string

func (s headSet) add(revision uint64, signed []byte) {
	if body := string(signed[:wire.HeadBodySize]); !slices.Contains(s[revision], body) {
		s[revision] = append(s[revision], body)
	}
}

func (s headSet) check(context.Context) (string, error) {
	if len(s) == 0 {
		return "", skipError("no signed head was seen")
	}
	for _, revision := range slices.Sorted(maps.Keys(s)) {
		if bodies := s[revision]; len(bodies) > 1 {
			return "", fmt.Errorf("it has signed %d heads for revision %d", len(bodies), revision)
		}
	}
	return fmt.Sprintf("one for each revision; revisions seen: %d", len(s)), nil
}

// sameBytes compares what the two ways carry. Answers can be compared only under
// one head, which a busy map or a cache may not grant.
func sameBytes(ctx context.Context, probes []*probe) (string, error) {
	if len(probes) < 2 {
		return "", skipError("it needs both ways")
	}
	var questions []route.Question
	for _, h := range probes[1].blobs { // DNS carries fewer
		if slices.Contains(probes[0].blobs, h) {
			questions = append(questions, blobFor(h))
		}
	}
	for _, v := range probes[1].proven {
		questions = append(questions, answerFor(v.name))
	}
	compared := map[route.Kind]int{}
	for _, q := range questions {
		var replies [2][]byte
		for i, p := range probes {
			var err error
			if replies[i], err = p.get(ctx, q); err != nil {
				return "", fmt.Errorf("%s: %w", q.Path(), err)
			}
		}
		if q.Kind == route.Answer && !bytes.Equal(headBody(replies[0]), headBody(replies[1])) {
			continue
		}
		if !bytes.Equal(replies[0], replies[1]) {
			return "", fmt.Errorf("%s differs between HTTP and DNS", q.Path())
		}
		compared[q.Kind]++
	}
	return fmt.Sprintf("blobs: %d, answers under one head: %d", compared[route.Blob], compared[route.Answer]), nil
}

func headBody(answer []byte) []byte {
	a, err := wire.ParseAnswer(answer)
	if err != nil {
		return nil
	}
	return a.Head[:min(len(a.Head), wire.HeadBodySize)]
}
