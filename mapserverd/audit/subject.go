package audit

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	cachedLinks = 4096
	maxFailures = 16
)

// A subject is one map under audit.
type subject struct {
	config *Config
	server *trustpkg.EffectiveMap
	quorum witness.Quorum
	dir    string

	web, logWeb *http.Client
	state       state
	replica     *engine.Replica // nil if it could not be made anew
	recent      *recent
	inbox       *inbox
	links       *lru.Cache[wire.Hash, *x509.Certificate]

	// These last for one round.
	report Report
	tree   *tree // nil without a checkpoint
	logs   *logSet
	crls   []*crl.List
}

func openSubject(config *Config, server *trustpkg.EffectiveMap, quorum witness.Quorum) (_ *subject, err error) {
	m := &subject{
		config: config, server: server, quorum: quorum, dir: filepath.Join(config.Dir, "map-"+url.QueryEscape(server.Name)),
		web: mapClient(config), logWeb: logClient(config, server.URL), state: state{Version: stateVersion}, links: newLinks(),
	}
	if err := load(filepath.Join(m.dir, stateFile), &m.state); err != nil {
		return nil, err
	}
	if m.inbox, err = openInbox(filepath.Join(m.dir, inboxFile)); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Join(m.dir, evidenceFolder), 0o700); err != nil {
		return nil, err
	}
	if m.recent, err = openRecent(filepath.Join(m.dir, recentFile), server.Verifiers); err != nil {
		return nil, err
	}
	if m.replica, err = engine.OpenReplica(filepath.Join(m.dir, replicaFolder), config.CacheSize); err != nil {
		return nil, errors.Join(err, m.recent.file.Close())
	}
	return m, nil
}

func (m *subject) close() error {
	err := m.recent.file.Close()
	if m.replica != nil {
		err = errors.Join(err, m.replica.Close())
	}
	return err
}

// emptyReplica starts the replica anew.
func (m *subject) emptyReplica() (err error) {
	if m.replica != nil {
		err = m.replica.Close()
	}
	m.replica = nil
	// A kill must not leave half a store under the name that is opened.
	dir := filepath.Join(m.dir, replicaFolder)
	err = errors.Join(err, os.RemoveAll(dir+".old"))
	if moved := os.Rename(dir, dir+".old"); !os.IsNotExist(moved) {
		err = errors.Join(err, moved, os.RemoveAll(dir+".old"))
	}
	if err == nil {
		m.replica, err = engine.OpenReplica(dir, m.config.CacheSize)
	}
	return err
}

// round goes through every stage that it can, so that no failure hides a finding.
func (m *subject) round(ctx context.Context) Report {
	defer m.web.CloseIdleConnections()
	defer m.logWeb.CloseIdleConnections()
	m.report, m.tree, m.logs, m.crls = Report{Map: m.server.Name}, nil, nil, nil
	m.findings() // makes room
	if m.replica == nil {
		m.fail(m.emptyReplica())
	}
	if m.replica != nil {
		m.fail(m.readCheckpoint(ctx))
	}
	if m.tree != nil {
		m.fail(m.checkWitnesses(ctx))
		m.fail(m.replay(ctx))
		m.fail(m.checkServed(ctx))
	}
	m.fail(m.checkHeard(ctx))
	findings := m.findings()
	m.report.Failures = append(m.report.Failures, m.state.Skipped...)
	if ctx.Err() == nil { // the report of a round that is cut short may go unread
		m.state.Skipped = nil
	}
	m.fail(m.save())

	report := m.report
	if m.replica != nil && !m.replica.Partial() {
		report.Revision = m.replica.Head().Revision
	}
	report.Findings, report.FurtherFindings, report.Gaps = findings, m.state.Further, append([]string(nil), m.state.Gaps...)
	report.HeadsWaiting, m.logs, m.crls = len(m.inbox.list()), nil, nil
	return report
}

func (m *subject) fail(err error) {
	if err != nil && len(m.report.Failures) < maxFailures {
		m.report.Failures = append(m.report.Failures, clip(fmt.Sprint(err)))
	}
}
