package kv

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	var empty bytes.Buffer
	if err := Dump(&empty, noKeys{}); err != nil {
		t.Fatal(err)
	}
	header, _ := empty.ReadBytes('\n')
	// A length that is only claimed must cost nothing.
	claim := func(key, value int) error {
		dump := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(slices.Clone(header), uint32(key)), uint32(value))
		if err := ReadDump(bytes.NewReader(dump), nil); !strings.Contains(fmt.Sprint(err), "cut short") {
			return fmt.Errorf("it did not read on: %w", err)
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A backup's key; value", Value: maxDumpKey, Past: "too large", Memory: 1 << 20, Try: func(n int) error { return claim(n, 1) }},
		testenv.Limit{Row: "A backup's key; value", Value: maxDumpValue, Past: "too large", Memory: 1 << 20, Try: func(n int) error { return claim(1, n) }},
	)
}

type noKeys struct{ Reader }

func (noKeys) Scan(_, _ []byte, _ func(key, value []byte) error) error { return nil }
