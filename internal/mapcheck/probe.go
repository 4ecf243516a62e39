package mapcheck

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

const maxSuffixList = 8 << 20

// A probe makes the checks that are the same by either way.
type probe struct {
	*Config
	// get returns a reply as it travels, and a notice as its error.
	get   func(context.Context, route.Question) ([]byte, error)
	heads headSet

	// The vital checks set these for the rest.
	charter *wire.Charter
	sample  string // a name that the charter covers
	signed  []byte
	head    wire.Head

	proven []proven    // the answers for the names
	blobs  []wire.Hash // some that the map has served
}

// proven is an answer that has passed every check but that of its age.
type proven struct {
	name    string
	charter *wire.Charter
	entries []wire.Entry
}

func (p *probe) checks() []check {
	return []check{
		{"reach", p.reach, true},
		{"head", p.checkHead, true},
		{"signature", p.checkSignature, true},
		{"age", p.checkAge, false},
		{"charter", p.checkCharter, true},
		{"annex", p.checkAnnex, false},
		{"presence", p.checkPresence, false},
		{"absence", p.checkAbsence, false},
		{"deep-name", p.checkDeepName, false},
		{"long-name", p.checkLongName, false},
		{"pages", p.checkPages, false},
		{"outside", p.checkOutside, false},
		{"unknown-blob", p.checkUnknownBlob, false},
	}
}

// reach reads the current charter, unsigned as yet, to learn what may be asked.
func (p *probe) reach(ctx context.Context) (string, error) {
	reply, err := p.get(ctx, route.Question{Kind: route.Charter})
	if err == nil {
		reply, err = wire.Inflate(reply, wire.MaxCharter)
	}
	if err == nil {
		p.charter, err = wire.ParseCharter(reply)
	}
	if err != nil {
		return "", fmt.Errorf("the current charter: %w", err)
	}
	if p.charter.Public {
		p.sample = "example.com"
	}
	for _, name := range p.charter.Names {
		if p.sample == "" || len(name) < len(p.sample) {
			p.sample = name
		}
	}
	if !p.charter.Shard.Whole() {
		p.sample = p.charter.Sample()
	}
	if p.sample == "" {
		return "", errors.New("the charter covers no name")
	}
	return "it serves a charter", nil
}

func (p *probe) checkHead(ctx context.Context) (string, error) {
	reply, err := p.get(ctx, answerFor(p.sample))
	if err != nil {
		return "", fmt.Errorf("%s: %w", p.sample, err)
	}
	a, err := wire.ParseAnswer(reply)
	if err != nil {
		return "", err
	}
	p.signed = a.Head
	p.head, err = wire.ParseHead(a.Head)
	return fmt.Sprintf("revision %d", p.head.Revision), err
}

func (p *probe) checkSignature(context.Context) (string, error) {
	_, err := p.verifyHead(p.signed)
	return "by " + evidence.KeyID(p.Key), err
}

func (p *probe) verifyHead(signed []byte) (wire.Head, error) {
	head, err := wire.ParseHead(signed)
	if err != nil {
		return head, err
	}
	if _, err := wire.VerifyHead(signed, []note.Verifier{p.Key}); err != nil {
		return head, fmt.Errorf("the head has no valid signature by %s", evidence.KeyID(p.Key))
	}
	p.heads.add(head.Revision, signed)
	return head, nil
}

func (p *probe) checkAge(context.Context) (string, error) {
	return "complete through " + p.head.Complete.Format(time.RFC3339), evidence.CheckAge(&p.head, p.Now(), p.MaxAge)
}

func (p *probe) checkCharter(ctx context.Context) (string, error) {
	c, err := p.charterOf(ctx, p.head)
	if err != nil {
		return "", err
	}
	if !c.Covers(p.sample) {
		return "", fmt.Errorf("the current charter covers %s, and the signed one does not", p.sample)
	}
	p.charter, p.blobs = c, append(p.blobs, p.head.Charter)
	return fmt.Sprintf("public: %t, names: %d, CAs: %d, logs: %d", c.Public, len(c.Names), len(c.CAs), c.Logs), nil
}

func (p *probe) charterOf(ctx context.Context, head wire.Head) (*wire.Charter, error) {
	blob, err := p.blob(ctx, head.Charter, wire.MaxCharter)
	if err != nil {
		return nil, err
	}
	return wire.ParseCharter(blob)
}

func (p *probe) checkAnnex(ctx context.Context) (string, error) {
	blob, err := p.blob(ctx, p.charter.Annex, wire.MaxAnnex)
	if errors.Is(err, route.ErrTooLarge) {
		return "", skipError("it is too large for DNS")
	} else if err != nil {
		return "", err
	}
	annex, err := wire.ParseAnnex(blob)
	if err != nil {
		return "", err
	}
	p.blobs = append(p.blobs, p.charter.Annex)
	listed := map[wire.CAPrefix]bool{}
	for _, ca := range annex.CAs {
		if listed[wire.PrefixOf(ca.Key)] = true; !p.charter.Supports(ca.Key) {
			return "", fmt.Errorf("it has the CA %v, which the charter lacks", ca.Key)
		}
	}
	if len(listed) != len(p.charter.CAs) || len(annex.Logs) != p.charter.Logs {
		return "", fmt.Errorf("it has %d CAs and %d logs, and the charter %d and %d", len(listed), len(annex.Logs), len(p.charter.CAs), p.charter.Logs)
	}
	if _, err := p.blob(ctx, annex.SuffixList, maxSuffixList); err != nil && !errors.Is(err, route.ErrTooLarge) {
		return "", fmt.Errorf("the suffix list: %w", err)
	}
	return "it agrees with the charter", nil
}

func (p *probe) blob(ctx context.Context, h wire.Hash, limit int) ([]byte, error) {
	blob, err := p.get(ctx, blobFor(h))
	if err == nil {
		blob, err = wire.Inflate(blob, limit)
	}
	if err == nil && wire.Sum(blob) != h {
		err = errors.New("its bytes have another hash")
	}
	if err != nil {
		return nil, fmt.Errorf("blob %v: %w", h, err)
	}
	return blob, nil
}

func answerFor(name string) route.Question { return route.Question{Kind: route.Answer, Name: name} }
func blobFor(h wire.Hash) route.Question   { return route.Question{Kind: route.Blob, Hash: h} }
