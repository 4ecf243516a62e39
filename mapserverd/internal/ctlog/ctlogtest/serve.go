package ctlogtest

import (
	"compress/gzip"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"
)

var errNotFound = errors.New("not found")

func (l *Log) serve(w http.ResponseWriter, r *http.Request) {
	body, fault, err := l.reply(r.URL)
	switch {
	case fault != nil:
		fault(w, r, body)
	case err != nil:
		http.Error(w, err.Error(), http.StatusNotFound)
	case l.opts.Gzip:
		w.Header().Set("Content-Encoding", "gzip")
		z := must(gzip.NewWriterLevel(w, gzip.BestSpeed))
		_, _ = z.Write(body)
		_ = z.Close()
	default:
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body)
	}
}

func (l *Log) reply(u *url.URL) (body []byte, fault Fault, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.requests = append(l.requests, u.RequestURI())
	if l.opts.Tiled {
		body, err = l.file(u.Path)
	} else {
		body, err = l.call(strings.TrimPrefix(u.Path, "/ct/v1/"), u.Query())
	}
	return body, l.faultFor(u.RequestURI()), err
}

func (l *Log) call(route string, q url.Values) ([]byte, error) {
	number := func(name string) int64 { n, _ := strconv.ParseInt(q.Get(name), 10, 64); return n }
	switch route {
	case "get-sth":
		return l.head(), nil
	case "get-entries":
		start, end := number("start"), min(number("end")+1, l.size())
		if l.maxBatch > 0 {
			end = min(end, start+l.maxBatch)
		}
		if start < 0 || start >= end {
			return nil, errNotFound
		}
		return l.join(start, end, `{"entries":[`, ",", "]}"), nil
	case "get-sth-consistency":
		proof, err := tlog.ProveTree(number("second"), number("first"), l.hashReader())
		return must(json.Marshal(map[string]tlog.TreeProof{"consistency": proof})), err
	case "get-proof-by-hash", "get-entry-and-proof":
		index := number("leaf_index")
		if hash, err := tlog.ParseHash(q.Get("hash")); err == nil {
			index = int64(slices.IndexFunc(l.entries, func(e encoded) bool { return e.hash == hash }))
		}
		proof, err := tlog.ProveRecord(number("tree_size"), index, l.hashReader())
		return must(json.Marshal(map[string]any{"leaf_index": index, "audit_path": proof})), err
	}
	return nil, errNotFound
}

func (l *Log) file(path string) ([]byte, error) {
	if path == "/checkpoint" {
		return l.head(), nil
	}
	if der, ok := l.issuers[strings.TrimPrefix(path, "/issuer/")]; ok {
		return der, nil
	}
	t, err := tlog.ParseTilePath(strings.Replace(path, "/tile/", "tile/8/", 1))
	if err != nil {
		return nil, err
	}
	// A partial tile is dropped as soon as the full one exists.
	if width := l.size()>>(8*max(t.L, 0)) - t.N*256; width < int64(t.W) || t.W < 256 && width >= 256 {
		return nil, errNotFound
	}
	if t.L < 0 {
		return l.join(t.N*256, t.N*256+int64(t.W), "", "", ""), nil
	}
	return tlog.ReadTileData(t, l.hashReader())
}

func (l *Log) join(start, end int64, before, between, after string) []byte {
	parts := [][]byte{[]byte(before)}
	for _, e := range l.entries[start:end] {
		parts = append(parts, e.data, []byte(between))
	}
	parts[len(parts)-1] = []byte(after)
	return slices.Concat(parts...)
}

// head signs each size once, so a head that lags is an old one where it can be.
func (l *Log) head() []byte {
	size := max(0, l.size()-l.lag)
	if l.heads[size] == nil {
		l.heads[size] = l.sign(size)
	}
	return l.heads[size]
}

func (l *Log) sign(size int64) []byte {
	root := must(tlog.TreeHash(size, l.hashReader()))
	now := uint64(l.opts.Now().UnixMilli())
	timestamp := binary.BigEndian.AppendUint64(nil, now)
	digest := sha256.Sum256(slices.Concat([]byte{0, 1}, timestamp, binary.BigEndian.AppendUint64(nil, uint64(size)), root[:]))
	raw := must(l.opts.Key.Sign(rand.Reader, digest[:], crypto.SHA256))
	sig := append([]byte{4, 3, byte(len(raw) >> 8), byte(len(raw))}, raw...)
	if _, ok := l.opts.Key.Public().(*rsa.PublicKey); ok {
		sig[1] = 1
	}
	if !l.opts.Tiled {
		return must(json.Marshal(map[string]any{"tree_size": size, "timestamp": now, "sha256_root_hash": root, "tree_head_signature": sig}))
	}
	keyID := sha256.Sum256(slices.Concat([]byte(l.info.Origin+"\n\x05"), l.info.ID[:]))
	return fmt.Appendf(nil, "%s\n%d\n%v\n\n— %[1]s %[4]s\n", l.info.Origin, size, root,
		base64.StdEncoding.EncodeToString(slices.Concat(keyID[:4], timestamp, sig)))
}
