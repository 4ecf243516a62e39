package loglist

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/yamlfile"
)

// A delay is a number of seconds, as lists have it, or a duration with its unit.
type delay time.Duration

func (d *delay) UnmarshalJSON(value []byte) error {
	text := strings.Trim(string(value), `"`)
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(seconds) <= math.MaxInt32 {
		*d = delay(seconds * float64(time.Second))
	} else if duration, ok := yamlfile.ParseDuration(text); ok {
		*d = delay(duration)
	} else if text != "null" {
		return fmt.Errorf("want seconds, such as 86400, not %.40q", text)
	}
	return nil
}

// An instant is a time in RFC 3339, which allows a space for the T. It is held in UTC.
type instant time.Time

func (i *instant) UnmarshalText(text []byte) error {
	t, err := time.Parse(time.RFC3339, strings.Replace(string(text), " ", "T", 1))
	if err != nil {
		return fmt.Errorf("want a time such as 2027-01-01T00:00:00Z, not %.40q", text)
	}
	*i = instant(t.UTC())
	return nil
}
