package route

import (
	"errors"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
)

// The routes under a map's URL. A name or a hash follows those that end in a slash.
const (
	AnswerPath  = "/v1/answer/"
	CharterPath = "/v1/charter"
	BlobPath    = "/v1/blob/"
)

// ErrNoRoute means that a path is none of the routes.
var ErrNoRoute = errors.New("no such route")

// Path returns the question's place under a map's URL.
func (q Question) Path() string {
	switch q.Kind {
	case Answer:
		return AnswerPath + q.Name
	case Blob:
		return BlobPath + q.Hash.String()
	}
	return CharterPath
}

// ParsePath undoes Path. It takes a name in any spelling.
func ParsePath(path string) (q Question, err error) {
	if name, ok := strings.CutPrefix(path, AnswerPath); ok {
		q.Kind = Answer
		q.Name, err = names.Normalize(name)
	} else if hash, ok := strings.CutPrefix(path, BlobPath); ok {
		q.Kind = Blob
		err = q.Hash.UnmarshalText([]byte(hash))
	} else if path == CharterPath {
		q.Kind = Charter
	} else {
		err = ErrNoRoute
	}
	return q, err
}
