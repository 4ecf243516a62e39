package mapserverd

import (
	"context"
	"fmt"
	"net/http"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
	"github.com/fpki-go/fpki/policy"
)

func (s *Server) submitHandler() http.Handler {
	c := s.config.Submissions
	if c.Off {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			http.Error(w, "this map takes no submissions", http.StatusForbidden)
		})
	}
	return httpfront.NewSubmit(httpfront.SubmitConfig{
		Check: s.checkSubmission, PerClient: c.PerClient, Overall: c.Overall, Proxies: c.Proxies,
		Observe: s.countSubmission,
		OnFault: func(err error) { s.config.Logger.Error("cannot file a submission", "cause", err) },
	})
}

// checkSubmission does all that needs no store, so that a forgery never takes the
// writer's time. A statement and its certificate go into one revision.
func (s *Server) checkSubmission(sub route.Submission) (file func(context.Context) error, err error) {
	c, err := s.admitter.Admit(sub.Chain[0], sub.Chain[1:])
	if err == nil && sub.Statement != nil {
		err = checkStatement(sub.Statement, c)
	}
	if err != nil {
		return nil, rejected(err)
	}
	return func(ctx context.Context) error {
		return s.submit(ctx, func(tx *engine.Tx) error {
			// If only the statement fails, a certificate that anyone may submit stays.
			if _, err := tx.Add(c); err != nil || sub.Statement == nil {
				return err
			}
			return addStatement(tx, sub.Statement)
		})
	}, nil
}

func checkStatement(statement *policy.Statement, c *admit.Certificate) error {
	if statement.ID != c.ID {
		return fmt.Errorf("the statement is about %v, and the chain's certificate is %v", statement.ID, c.ID)
	}
	keys := [][]byte{c.Leaf.RawSubjectPublicKeyInfo}
	if statement.Kind != policy.OwnerPolicy {
		for _, path := range c.Paths {
			keys = append(keys, path.Anchor)
			for _, intermediate := range path.Intermediates {
				keys = append(keys, intermediate.RawSubjectPublicKeyInfo)
			}
		}
	}
	for _, spki := range keys {
		if policy.HashKey(spki) != statement.Signer {
			continue
		}
		if err := statement.Verify(spki); err != nil {
			return fmt.Errorf("%w: %w", ErrWrongSigner, err)
		}
		return nil
	}
	if statement.Kind == policy.OwnerPolicy {
		return fmt.Errorf("%w: an owner's policy takes the certificate's own key", ErrWrongSigner)
	}
	return fmt.Errorf("%w: %v is neither its own key nor on its chain to a supported CA", ErrWrongSigner, statement.Signer)
}
