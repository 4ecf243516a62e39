package main

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/pflag"
)

// loggingFlags are about the program's own log, not CT's.
type loggingFlags struct{ format, level string }

func addLoggingFlags(flags *pflag.FlagSet) *loggingFlags {
	f := new(loggingFlags)
	flags.StringVar(&f.format, "log-format", "text", "write messages to standard error as `text|json`")
	flags.StringVar(&f.level, "log-level", "info", "write those from this `LEVEL` up: debug, info, warn or error")
	return f
}

func (f *loggingFlags) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.level)) != nil {
		return nil, fmt.Errorf("--log-level: want debug, info, warn or error, not %q", f.level)
	}
	switch options := (&slog.HandlerOptions{Level: level}); strings.ToLower(f.format) {
	case "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, fmt.Errorf("--log-format: want text or json, not %q", f.format)
}
