//go:build !windows

package fetch

// systemServers serves macOS too, which writes its default resolver to this file.
func systemServers() ([]string, error) { return confServers("/etc/resolv.conf") }
