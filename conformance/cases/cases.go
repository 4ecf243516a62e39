// Package cases holds the language-neutral conformance cases. Call [All] to read
// them, and [Case.Check] with a [Client] such as [Command] to run one.
//
// docs/conformance.md sets out the files and the protocol.
package cases

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"time"
)

// Version is that of the protocol.
const Version = 1

// The kinds of case.
const (
	AnswerKind  = "answer"
	VerdictKind = "verdict"
)

// The outcomes of a case of the kind "answer". The others are those of a verdict.
const (
	Present = "present"
	Absent  = "absent"
	Invalid = "invalid"
)

// A Case is a question to a client, with the results that the specification demands.
type Case struct {
	Name   string   `json:"-"` // "group/name"
	Why    string   `json:"why"`
	Expect []Result `json:"expect"`
	Input  Input    `json:"input"`
}

// Group returns the first part of the case's name.
func (c *Case) Group() string { return path.Dir(c.Name) }

// Input is all that the client under test is told.
type Input struct {
	Version int    `json:"version"`
	Kind    string `json:"kind"`

	// For AnswerKind.
	Name          string    `json:"name,omitempty"`
	Time          time.Time `json:"time,omitzero"`
	MaxAgeSeconds int64     `json:"max_age_seconds,omitempty"`
	Keys          []string  `json:"keys,omitempty"`
	Answer        []byte    `json:"answer,omitzero"`
	Charter       []byte    `json:"charter,omitzero"`

	// For VerdictKind.
	Trust json.RawMessage `json:"trust,omitempty"`
	Roots [][]byte        `json:"roots,omitempty"`
	Steps []Step          `json:"steps,omitempty"`
}

// A Step is one connection.
type Step struct {
	Time       time.Time        `json:"time"`
	Name       string           `json:"name"`
	Chain      [][]byte         `json:"chain,omitempty"`
	SkipVerify bool             `json:"skip_verify,omitempty"`
	PlainHTTP  bool             `json:"plain_http,omitempty"`
	Restart    bool             `json:"restart,omitempty"`
	Trust      json.RawMessage  `json:"trust,omitempty"`
	Maps       map[string]Reply `json:"maps"` // one that is left out is down
}

// A Reply is what a map returns during a step, with nothing compressed.
type Reply struct {
	Answer  []byte            `json:"answer"`
	Charter []byte            `json:"charter"`
	Blobs   map[string][]byte `json:"blobs"` // by the hash that is asked for, in hexadecimal
}

// Output is what the client under test says.
type Output struct {
	Results []Result `json:"results"`
}

// A Result is the outcome of one step.
type Result struct {
	Outcome string `json:"outcome"`
	Reason  string `json:"reason,omitempty"`
	Detail  string `json:"detail,omitempty"` // never compared
}

//go:embed data
var files embed.FS

// All returns the cases in the order of their names.
func All() ([]Case, error) {
	paths, err := fs.Glob(files, "data/*/*.json")
	if err != nil {
		return nil, err
	}
	all := make([]Case, len(paths))
	for i, p := range paths {
		text, err := files.ReadFile(p)
		if err == nil {
			err = json.Unmarshal(text, &all[i])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p, err)
		}
		all[i].Name = strings.TrimSuffix(strings.TrimPrefix(p, "data/"), ".json")
	}
	return all, nil
}
