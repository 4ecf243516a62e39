package casegen

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/names"
)

// The outcomes that are no refusal. Any other word in a table is the reason for one.
const (
	verified  = "verified"
	unchecked = "unchecked"
	exempt    = "exempt"
)

// The cast. Clients trust the three roots in the ordinary way, and corp highly.
var (
	corp     = selfSigned(asCA("corp"))
	other    = selfSigned(asCA("other"))
	third    = selfSigned(asCA("third"))
	stranger = selfSigned(asCA("stranger")) // whom nobody trusts
	corpSub  = corp.issue(asCA("corp-sub"))
	otherSub = other.issue(asCA("other-sub"))

	good  = corp.issue()
	rogue = other.issue()
	guard = corp.issue(carrying(issuers(local, corp))) // an authority that forbids rogue
)

type object = map[string]any

func list(items ...string) []string { return append([]string{}, items...) }

// A scene is a case of the kind "verdict" in the making. Until a table says
// otherwise it has one map, a, and one rule, which fails hard.
type scene struct {
	a, b     *view
	maps     map[string]object
	rule     object
	more     []object // further rules
	roots    []*cert
	now      time.Time
	name     string
	next     cases.Step // what is known of the next step
	sent     [][]byte   // further certificates in its chain
	in       cases.Input
	lastSeen json.RawMessage
	expect   []cases.Result
}

func (t *table) verdict(name, why string, play func(*scene)) {
	s := &scene{now: epoch, name: www, roots: []*cert{corp, other, third}, maps: map[string]object{},
		in:   cases.Input{Kind: cases.VerdictKind},
		rule: object{"names": list(apex), "highly_trusted": list("corp"), "fail": "hard", "plain_http": "block", "timeout": "20s"}}
	s.a = s.addMap("a")
	play(s)
	for _, root := range s.roots {
		s.in.Roots = append(s.in.Roots, root.Raw)
	}
	t.add(name, why, s.in, s.expect...)
}

// judged is a case of one step, in which the map holds some certificates.
func (t *table) judged(name, why, asked string, presented *cert, want string, filed ...*cert) {
	t.verdict(name, why, func(s *scene) {
		for _, c := range filed {
			s.a.file(c)
		}
		s.name = asked
		s.connect(presented, want)
	})
}

// ruled is a case of one step under a changed rule.
func (t *table) ruled(name, why string, rule object, presented *cert, want string, filed ...*cert) {
	t.verdict(name, why, func(s *scene) {
		for _, c := range filed {
			s.a.file(c)
		}
		maps.Copy(s.rule, rule)
		s.connect(presented, want)
	})
}

func (s *scene) addMap(key mapKey) *view {
	s.maps[string(key)] = object{"keys": list(key.verifier()), "url": "https://" + string(key) + ".map.invalid"}
	return &view{key: key, supports: []*cert{corp, corpSub, other, third}}
}

// twoMaps adds the map b.
func (s *scene) twoMaps(quorum int) { s.b, s.rule["quorum"] = s.addMap("b"), quorum }

// later moves the clock past max_age, so that only memory is left of earlier steps.
func (s *scene) later() { s.wait(2 * day) }

// cutOff is later, with the maps down from then on.
func (s *scene) cutOff() {
	s.later()
	if s.a.down = true; s.b != nil {
		s.b.down = true
	}
}

func (s *scene) wait(d time.Duration) { s.now = s.now.Add(d) }

func (s *scene) trust() json.RawMessage {
	cas := object{}
	for _, ca := range []*cert{corp, corpSub, other, otherSub, third} {
		key := keyHash(ca.key)
		cas[ca.Subject.CommonName] = object{"keys": list("sha256/" + base64.StdEncoding.EncodeToString(key[:]))}
	}
	return must(json.Marshal(object{"version": 1, "cas": cas, "maps": s.maps, "rules": append([]object{s.rule}, s.more...)}))
}

// connect is a step in which the server presents c with its intermediates.
func (s *scene) connect(c *cert, want string) {
	s.next.Chain = [][]byte{c.Raw}
	for ca := c.issuer; ca != nil && ca.issuer != nil; ca = ca.issuer {
		s.next.Chain = append(s.next.Chain, ca.Raw)
	}
	s.next.Chain = append(s.next.Chain, s.sent...)
	s.step(want)
}

// plain is a step with a request in the clear.
func (s *scene) plain(want string) {
	s.next.PlainHTTP = true
	s.step(want)
}

func (s *scene) step(want string) {
	step := s.next
	step.Time, step.Name, step.Maps = s.now, s.name, map[string]cases.Reply{}
	if trust := s.trust(); s.lastSeen == nil {
		s.in.Trust, s.lastSeen = trust, trust
	} else if !slices.Equal(trust, s.lastSeen) {
		step.Restart, step.Trust, s.lastSeen = true, trust, trust
	}
	name, err := names.Normalize(s.name)
	for mapName, v := range map[string]*view{"a": s.a, "b": s.b} {
		if v != nil && !v.down && err == nil { // no map answers about an address
			step.Maps[mapName] = v.reply(name, s.now)
		}
	}
	result := cases.Result{Outcome: want}
	if want != verified && want != unchecked && want != exempt {
		result = cases.Result{Outcome: "refused", Reason: want}
	}
	s.in.Steps, s.expect = append(s.in.Steps, step), append(s.expect, result)
	s.next, s.sent = cases.Step{}, nil
}
