//go:build !linux

package main

func postgresMeasurements() []measurement { return nil }
