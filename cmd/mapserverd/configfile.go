package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/mapserverd"
)

const configVersion = 1

// A configFile sets a command's flags. Its fields are the flags of serve, spelled
// with underscores, so a new flag needs nothing here. Another command takes those
// that it shares.
type configFile struct {
	path   string
	places map[string]string // by flag, where the file set it
}

// addConfigFlag adds --config. Call it once cmd has its RunE.
func addConfigFlag(cmd *cobra.Command) {
	c, run := &configFile{places: map[string]string{}}, cmd.RunE
	cmd.Flags().StringVar(&c.path, "config", "", "take the flags that are not given from this YAML or JSON `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.NotEmpty(cmd, "config"); err != nil {
			return err
		}
		if c.path != "" {
			if err := c.apply(cmd.Flags()); err != nil {
				return err
			}
		}
		return c.locate(run(cmd, args))
	}
}

func (c *configFile) apply(flags *pflag.FlagSet) error {
	top, err := yamlfile.Read(c.path)
	if err != nil {
		return err
	}
	top.Version(configVersion)
	fields := yamlfile.Fields{}
	newServe().Flags().VisitAll(func(known *pflag.Flag) {
		fields[strings.ReplaceAll(known.Name, "-", "_")] = func(v yamlfile.Value) {
			texts := c.read(known, v)
			if flag := flags.Lookup(known.Name); flag == nil || flag.Changed || v.Err() != nil {
				return
			}
			c.places[known.Name] = v.Place()
			for _, text := range texts {
				if err := flags.Set(known.Name, text); err != nil {
					v.Failf("%w", err)
				}
			}
		}
	})
	delete(fields, "config")
	top.Fields(fields)
	return top.Err()
}

// read returns a field as it would be written after its flag, once for each use.
func (c *configFile) read(flag *pflag.Flag, v yamlfile.Value) (texts []string) {
	if v.IsNull() {
		v.Failf("want a value, or leave the field out")
		return nil
	}
	switch flag.Value.Type() {
	case "bool":
		return []string{strconv.FormatBool(v.Bool())}
	case "int", "uint32":
		return []string{strconv.Itoa(v.Int())} // pflag would read 010 as octal
	case "duration":
		return []string{v.Duration().String()}
	case "stringSlice":
		return []string{strings.Join(v.Strings(), ",")} // an empty list counts as given
	case "stringArray", "file":
		texts = v.Strings()
	default:
		texts = []string{v.Text()}
	}
	// The word that the help shows for the value tells which flags are paths.
	if word, _ := pflag.UnquoteUsage(flag); word == "FILE" || word == "DIR" || word == "FILE|URL" {
		for i, path := range texts {
			noPath := word == "FILE|URL" && (path == mapserverd.NoLogs || strings.Contains(path, "://"))
			if !noPath && !filepath.IsAbs(path) {
				texts[i] = filepath.Join(filepath.Dir(c.path), path)
			}
		}
	}
	return texts
}

// locate adds the place in the file to an error about a flag that came from there.
func (c *configFile) locate(err error) error {
	if err == nil {
		return nil
	}
	for _, mention := range regexp.MustCompile(`(?:^| )--([a-z-]+)`).FindAllStringSubmatch(err.Error(), -1) {
		if place, ok := c.places[mention[1]]; ok {
			return fmt.Errorf("%s: %w", place, err)
		}
	}
	return err
}
