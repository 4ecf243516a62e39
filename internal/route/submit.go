package route

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/policy"
)

// The routes under a map's URL to which a Submission is posted. They are two so
// that a map, or a proxy before it, can limit each without reading the body.
const (
	ChainPath     = "/v1/submit/chain"
	StatementPath = "/v1/submit/statement"
)

// Limits on a Submission.
const (
	MaxSubmission = 256 << 10 // bytes of JSON
	MaxSubmitted  = 32        // certificates
)

// A Submission asks a map to file a certificate, and perhaps a statement about it.
// It travels as JSON, with DER in base64:
//
//	{"chain": ["MIIF…", "MIIE…"], "statement": "MIGV…"}
type Submission struct {
	Chain     [][]byte          // the leaf, then CA certificates in any order
	Statement *policy.Statement // nil for a chain alone
}

type submissionJSON struct {
	Chain     [][]byte `json:"chain"`
	Statement []byte   `json:"statement,omitempty"`
}

// Path returns the submission's place under a map's URL.
func (s Submission) Path() string {
	if s.Statement != nil {
		return StatementPath
	}
	return ChainPath
}

// Marshal returns the body to post.
func (s Submission) Marshal() []byte {
	j := submissionJSON{Chain: s.Chain}
	if s.Statement != nil {
		j.Statement = s.Statement.Marshal()
	}
	body, _ := json.Marshal(j) // bytes always have an encoding
	return body
}

// ParseSubmission reads the body that was posted to a path. It checks no signature.
func ParseSubmission(path string, body []byte) (s Submission, err error) {
	var j submissionJSON
	switch err := json.Unmarshal(body, &j); {
	case err != nil:
		return s, fmt.Errorf(`the body is not JSON with a "chain" of certificates in base64: %w`, err)
	case len(j.Chain) == 0:
		return s, errors.New("the chain is empty")
	case len(j.Chain) > MaxSubmitted:
		return s, fmt.Errorf("the chain has %d certificates, and the limit is %d", len(j.Chain), MaxSubmitted)
	case path == StatementPath && len(j.Statement) == 0:
		return s, errors.New("there is no statement")
	case path != StatementPath && len(j.Statement) > 0:
		return s, errors.New("a statement goes to " + StatementPath)
	}
	if s.Chain = j.Chain; len(j.Statement) > 0 {
		s.Statement, err = policy.ParseStatement(j.Statement)
	}
	return s, err
}
