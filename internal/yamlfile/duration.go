package yamlfile

import (
	"strings"
	"time"
)

// ParseDuration reads what time.ParseDuration does, and days of 24 hours before
// the other units: "90d", "1d12h", "2160h". A duration is not negative.
func ParseDuration(text string) (d time.Duration, ok bool) {
	if strings.ContainsAny(text, "+-") {
		return 0, false
	}
	days, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		d, err := time.ParseDuration(text)
		return d, err == nil
	}
	hours, err := time.ParseDuration(days + "h")
	if d = hours * 24; err != nil || d/24 != hours || strings.Trim(days, "0123456789.") != "" {
		return 0, false
	}
	if rest == "" {
		return d, true
	}
	more, err := time.ParseDuration(rest)
	if err != nil || d+more < d {
		return 0, false
	}
	return d + more, true
}
