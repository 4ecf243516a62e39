package loglist

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// fields is a log as a list spells it.
type fields struct {
	Description   string             `json:"description"`
	Key           string             `json:"key"`
	ID            string             `json:"log_id"`
	URL           string             `json:"url"`
	MonitoringURL string             `json:"monitoring_url"`
	SubmissionURL string             `json:"submission_url"`
	Origin        string             `json:"origin"`
	Type          string             `json:"log_type"`
	MMD           delay              `json:"mmd"`
	State         map[State]struct{} `json:"state"`
	Interval      struct {
		Start instant `json:"start_inclusive"`
		End   instant `json:"end_exclusive"`
	} `json:"temporal_interval"`
}

func (f *fields) log(operator string, tiled bool) (Log, error) {
	l := Log{
		Operator: operator, Tiled: tiled, Type: brief(f.Type),
		Start: time.Time(f.Interval.Start), End: time.Time(f.Interval.End),
		MMD: cmp.Or(time.Duration(f.MMD), 24*time.Hour),
	}
	if err := f.readKey(&l); err != nil {
		return Log{}, err
	}
	if err := f.readURLs(&l); err != nil {
		return Log{}, err
	}
	l.Description = cmp.Or(brief(f.Description), l.URL)
	switch {
	case f.MMD < 0:
		return Log{}, errors.New(`"mmd" is negative`)
	case !l.End.IsZero() && !l.Start.Before(l.End):
		return Log{}, errors.New(`"temporal_interval" does not end after it starts`)
	case len(f.State) > 1:
		return Log{}, errors.New(`"state" has more than one state`)
	}
	for state := range f.State {
		l.State = State(brief(strings.ToLower(string(state))))
	}
	return l, nil
}

func (f *fields) readKey(l *Log) (err error) {
	if f.Key == "" {
		return errors.New(`it has no "key"`)
	}
	if l.Key, err = base64.StdEncoding.DecodeString(f.Key); err != nil {
		return fmt.Errorf(`"key" is not base64: %w`, err)
	}
	key, _ := x509.ParsePKIXPublicKey(l.Key)
	switch key.(type) {
	case *ecdsa.PublicKey, *rsa.PublicKey:
	default:
		return errors.New(`"key" is not an ECDSA or RSA SubjectPublicKeyInfo`)
	}
	l.ID = sha256.Sum256(l.Key)
	if id, _ := policy.ParseKeyHash(f.ID); f.ID != "" && id != l.ID {
		return errors.New(`"log_id" is not the SHA-256 of "key"`)
	}
	return nil
}

func (f *fields) readURLs(l *Log) (err error) {
	if !l.Tiled {
		if f.URL == "" && f.MonitoringURL != "" {
			return errors.New(`it has a "monitoring_url", so it belongs under "tiled_logs"`)
		}
		l.URL, err = prefix("url", f.URL)
		return err
	}
	if l.URL, err = prefix("monitoring_url", f.MonitoringURL); err != nil {
		return err
	}
	if l.Origin = f.Origin; l.Origin == "" {
		submission, err := prefix("submission_url", f.SubmissionURL)
		if err != nil {
			return err
		}
		_, rest, _ := strings.Cut(submission, "://")
		l.Origin = strings.TrimRight(rest, "/")
	}
	if l.Origin != brief(l.Origin) || strings.ContainsAny(l.Origin, " +") {
		return fmt.Errorf("%q cannot be the origin of a checkpoint", l.Origin)
	}
	return nil
}

// prefix returns a URL to which a path can be appended.
func prefix(field, s string) (string, error) {
	if s == "" {
		return "", fmt.Errorf("it has no %q", field)
	}
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		u.User != nil || strings.ContainsAny(s, "?#") {
		return "", fmt.Errorf("%q must be an http or https URL with no user, query or fragment", field)
	}
	if host, err := names.Normalize(u.Hostname()); err == nil {
		u.Host = host + strings.TrimPrefix(u.Host, u.Hostname())
	}
	return strings.TrimRight(u.String(), "/") + "/", nil
}
