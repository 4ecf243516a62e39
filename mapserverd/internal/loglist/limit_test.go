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
	)
}
