package certfile

import (
	"bytes"
	"encoding/base64"
	"io"

	"github.com/fpki-go/fpki/internal/textfile"
)

// narrowed drops the zero bytes that UTF-16 and UTF-32 put between ASCII
// characters, which are all that PEM has. Unlike decoding, that also reads a file
// with both kinds of text, as PowerShell's >> leaves: decoded as either, it would
// lose a certificate without a word.
type narrowed struct {
	r     io.Reader
	zeros int // in a row; a longer run stays, so that endless zeros meet a limit
}

func (n *narrowed) Read(p []byte) (int, error) {
	for {
		size, err := n.r.Read(p)
		if bytes.IndexByte(p[:size], 0) < 0 {
			n.zeros = 0
			return size, err
		}
		kept := p[:0]
		for _, c := range p[:size] {
			if n.zeros++; c != 0 {
				n.zeros = 0
			}
			// The last two make up a byte-order mark, which would ask for decoding.
			if n.zeros > 3 || c != 0 && c != 0xfe && c != 0xff {
				kept = append(kept, c)
			}
		}
		if len(kept) > 0 || err != nil {
			return len(kept), err
		}
	}
}

func isKeyStore(data []byte) bool {
	return bytes.HasPrefix(data, []byte("\xfe\xed\xfe\xed")) || bytes.HasPrefix(data, []byte("\xce\xce\xce\xce"))
}

// adviseOn says what to do with a file that is neither PEM nor DER.
func adviseOn(data []byte) string {
	start := bytes.TrimSpace(textfile.Decode(data[:min(len(data), 256)]))
	decoded, _ := base64.StdEncoding.AppendDecode(nil, start[:min(len(start), 16)])
	switch {
	case isKeyStore(data):
		return "this is a Java key store: list its certificates with `keytool -list -rfc -keystore FILE`, " +
			"or convert it with `keytool -importkeystore -deststoretype PKCS12` and then `openssl pkcs12 -nodes`"
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return "this is an archive: unpack it"
	case textfile.IsDER(decoded), bytes.HasPrefix(decoded, []byte("-----BEGIN ")):
		return "this is bare base64, as in a Kubernetes secret: decode it with `base64 -d`"
	}
	return "want PEM, which begins with -----BEGIN, or DER"
}
