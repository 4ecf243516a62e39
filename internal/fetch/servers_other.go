//go:build !windows

package fetch

// SystemServers returns the addresses of the system's resolvers, at least one and best first.
// It serves macOS too, which writes its default resolver to this file.
func SystemServers() ([]string, error) { return confServers("/etc/resolv.conf") }
