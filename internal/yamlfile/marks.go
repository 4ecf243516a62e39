package yamlfile

import "bytes"

// maxMarks spares the parser a file of tiny values. It takes some 250 bytes for each value,
// and cannot be stopped before the end.
const maxMarks = maxValues

// lineOfMark returns the line of the nth mark that may begin a value, or 0 if there are fewer.
//
// Every value but the top one needs a mark, and one mark brings at most a few. Those in
// comments and quotes count too, as only a parser could tell them apart. The hyphens and
// colons within names, URLs and fingerprints do not.
func lineOfMark(text []byte, n int) int {
	for i, c := range text {
		switch c {
		case ',', '[', '{', '?':
			n--
		case '-', ':':
			inWord := i+1 < len(text) && text[i+1] > ' ' && text[i+1] <= '~'
			afterQuote := i > 0 && (text[i-1] == '"' || text[i-1] == '\'')
			if !inWord || c == ':' && afterQuote {
				n--
			}
		}
		if n == 0 {
			return 1 + bytes.Count(text[:i], []byte("\n"))
		}
	}
	return 0
}
