package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// A Clock is the value of --at. The zero Clock is the system's.
type Clock struct {
	start time.Time // what it showed
	setAt time.Time // when, by the system's clock
}

// AtFlag adds --at to flags.
func AtFlag(flags *pflag.FlagSet) *Clock {
	c := new(Clock)
	flags.Var(c, "at", "start the clock at this `TIME` (RFC 3339), to replay archived data")
	return c
}

// Now returns the time. A clock that was set runs on from there.
func (c *Clock) Now() time.Time {
	if !c.IsSet() {
		return time.Now()
	}
	return c.start.Add(time.Since(c.setAt))
}

// IsSet reports whether --at was given.
func (c *Clock) IsSet() bool { return !c.setAt.IsZero() }

// Set starts the clock at a time in RFC 3339.
func (c *Clock) Set(text string) error {
	// The RFC allows lower case and a space, as "date --rfc-3339" writes; Go does not.
	start, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1))
	if err != nil {
		return errors.New("want a time such as 2025-01-15T00:00:00Z")
	}
	if start.Unix() <= 0 {
		return errors.New("want a time after 1970 began") // heads count from there
	}
	c.start, c.setAt = start, time.Now()
	return nil
}

// String returns the time that the clock was set to, if any.
func (c *Clock) String() string {
	if !c.IsSet() {
		return ""
	}
	return c.start.Format(time.RFC3339Nano)
}

// Type names the kind of value, for pflag.
func (c *Clock) Type() string { return "time" }
