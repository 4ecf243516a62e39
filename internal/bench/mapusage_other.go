//go:build !linux

package main

import (
	"os"
	"time"
)

// These let the module build everywhere. The command refuses to run without them.
const hasUsage = false

func peakMemory(*os.ProcessState) int64 { return 0 }
func ownCPU() time.Duration             { return 0 }
func processCPU(int) time.Duration      { return 0 }
