package main

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// sleepUntil uses a timer of the kernel's, as Go's can be a millisecond late: that
// is as much as is being measured.
func sleepUntil(t time.Time) {
	left := time.Until(t)
	if left <= 0 {
		return
	}
	fd := must(unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC))
	must(0, unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(left))}, nil))
	timer := os.NewFile(uintptr(fd), "timer")
	defer timer.Close()
	must(timer.Read(make([]byte, 8)))
}
