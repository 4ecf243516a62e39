package main

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
)

// loggingFlags are about the program's own log, not CT's.
type loggingFlags struct{ format, level string }

func addLoggingFlags(flags *pflag.FlagSet) *loggingFlags {
	f := new(loggingFlags)
	flags.StringVar(&f.format, "log-format", "text", "write messages to standard error as `text|json`")
	flags.StringVar(&f.level, "log-level", "info", "write the messages from level `debug|info|warn|error` up")
	return f
}

func (f *loggingFlags) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.level)) != nil {
		return nil, fmt.Errorf("--log-level: want debug, info, warn or error, not %q", f.level)
	}
	switch strings.ToLower(f.format) {
	case "text":
		return textLogger(w, level), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cli.JSONWriter{To: w}, &slog.HandlerOptions{Level: level})), nil
	}
	return nil, fmt.Errorf("--log-format: want text or json, not %q", f.format)
}

func textLogger(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))
}
