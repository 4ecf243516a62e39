package integration

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

// tesseractProgram is the name that go install gives to
// github.com/transparency-dev/tesseract/cmd/tesseract/posix.
const tesseractProgram = "posix"

// tesseractOrigin names the log in its checkpoints, and may have no port. A log list
// gives it as the submission URL, to which a map never connects.
const tesseractOrigin = "log.test/log"

// startTesseract runs TesseraCT as a static-ct log. It writes files, and a plain
// file server is the log's reading side.
func startTesseract(t *testing.T, rootsFile string, key crypto.Signer) liveLog {
	t.Helper()
	program := testenv.Program(t, tesseractProgram)
	keyDER, err := x509.MarshalECPrivateKey(key.(*ecdsa.PrivateKey))
	check(t, err)
	keyFile := writeFile(t, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: keyDER}))
	// Without a collector of the test's own, it would send metrics to a default port.
	collector := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(collector.Close)

	storage, addr := t.TempDir(), freeAddr(t)
	// It makes this folder at the first submission, and fails one of two that try at once.
	check(t, os.Mkdir(filepath.Join(storage, "issuer"), 0o755))
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	check(t, err)
	defer output.Close()
	cmd := exec.CommandContext(t.Context(), program,
		"--http_endpoint="+addr, "--origin="+tesseractOrigin, "--path_prefix=/log",
		"--private_key="+keyFile, "--storage_dir="+storage, "--roots_pem_file="+rootsFile,
		"--checkpoint_interval=100ms", "--batch_max_age=20ms", "--enable_publication_awaiter=false")
	cmd.Env = []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL}
	cmd.Stdout, cmd.Stderr = output, output
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // the end of the test's context has killed it
		if text, _ := os.ReadFile(output.Name()); t.Failed() {
			t.Logf("TesseraCT said:\n%s", text)
		}
	})
	files := httptest.NewServer(http.FileServer(http.Dir(storage)))
	t.Cleanup(files.Close)

	eventually(t, "TesseraCT starts", func() error {
		if _, err := os.Stat(filepath.Join(storage, "checkpoint")); err != nil {
			return err
		}
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return liveLog{submission: fmt.Sprintf("http://%s/log/", addr), monitoring: files.URL + "/"}
}

func freeAddr(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}
