package loglist

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	// Reading a list to its end shows that it has no usable log.
	parse := func(text string) error {
		if _, err := Parse("f", []byte(text)); !strings.Contains(fmt.Sprint(err), "no usable log") {
			return fmt.Errorf("it was not read: %w", err)
		}
		return nil
	}
	list := func(logs int) string { return `{"operators": [{"logs": [{}` + strings.Repeat(",{}", logs-1) + `]}]}` }
	testenv.Limits(t,
		testenv.Limit{Row: "A log list; its logs", Value: MaxLogs, Past: "at most 4096 logs", Memory: 128 << 20, Slow: true, Try: func(n int) error { return parse(list(n)) }},
		testenv.Limit{Row: "A log list; its logs", Value: MaxSize, Past: "at most 8 MiB", Memory: 32 * MaxSize, Slow: true, Try: func(n int) error {
			return parse(list(1) + strings.Repeat(" ", n-len(list(1))))
		}},
		testenv.Limit{Row: "Values in a log list", Value: maxValues, Past: "at most 100000 values", Memory: 64 << 20, Try: func(n int) error {
			return parse(`{"x": [0` + strings.Repeat(",0", n-7) + `], ` + list(1)[1:]) // with six more
		}},
	)
}

func TestTinyValuesAreRefusedCheaply(t *testing.T) {
	testenv.Slow(t)
	var states strings.Builder
	for i := 0; states.Len() < MaxSize-100; i++ {
		fmt.Fprintf(&states, `"%x":{},`, i)
	}
	zeros := strings.Repeat("0,", MaxSize/2-50)
	for _, text := range []string{
		`{"operators": [` + zeros + `0]}`, `{"operators": [{"logs": [` + zeros + `0]}]}`, `{"operators": [{"logs": [{"state": {` + states.String() + `"":{}}}]}]}`,
	} {
		data := []byte(text)
		end := testenv.Cap(t, 5*MaxSize)
		_, err := Parse("f", data)
		if end(); !strings.Contains(fmt.Sprint(err), "values") {
			t.Errorf("%.50s: %v", text, err)
		}
	}
}

func TestPositionsFarIntoAList(t *testing.T) {
	text := strings.Repeat("x", 2*markStep-1) + "\n\n" + strings.Repeat("line\n", markStep/4)
	p, want := parser{text: []byte(text)}, position{1, 1}
	p.position(len(text)) // errors need not come in order
	for offset := range len(text) {
		if got := p.position(offset); got != want {
			t.Fatalf("byte %d is at %v, want %v", offset, got, want)
		}
		if want.column++; text[offset] == '\n' {
			want = position{want.line + 1, 1}
		}
	}
}
