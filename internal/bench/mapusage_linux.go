package main

import (
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const hasUsage = true

// peakMemory returns the most bytes that a process had resident.
func peakMemory(state *os.ProcessState) int64 {
	return int64(state.SysUsage().(*syscall.Rusage).Maxrss) << 10 //nolint:unconvert // 32 bits on some systems
}

// ownCPU returns the processor time of this process so far.
func ownCPU() time.Duration { return processCPU(os.Getpid()) }

// processCPU returns the processor time of a running process, or zero if there is none.
func processCPU(pid int) time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(int32(^pid<<3|2), &t) // the clock that clock_getcpuclockid(3) names
	return time.Duration(t.Nano())
}
