package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/yamlfile"
)

// A duration is a flag that takes days too, as the fields of files do.
type duration struct{ pflag.Value }

func (d duration) Set(text string) error {
	if parsed, ok := yamlfile.ParseDuration(text); ok {
		text = parsed.String()
	}
	if d.Value.Set(text) != nil {
		return errors.New("want a duration such as 30s, 5m, 36h or 14d")
	}
	return nil
}

// allowDays makes a flag of pflag's a duration, and spells its default as a user would.
func allowDays(f *pflag.Flag) {
	if f.Value.Type() != "duration" {
		return
	}
	const day = 24 * time.Hour
	f.Value = duration{f.Value}
	switch d, _ := time.ParseDuration(f.DefValue); {
	case d == 0:
		f.DefValue = "0" // which the help leaves out
	case d > day && d%day == 0:
		f.DefValue = fmt.Sprintf("%dd", d/day)
	default:
		f.DefValue = strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(f.DefValue)
	}
}
