package crlfetch

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

// The guard is only asked here. Nothing is dialled.
func TestGuardDecides(t *testing.T) {
	permits := func(g *guard, host string) bool {
		return g.control("tcp", netip.AddrPortFrom(netip.MustParseAddr(host), 80).String(), nil) == nil
	}
	forms := func(host string) []string {
		if strings.Contains(host, ":") {
			return []string{host}
		}
		return []string{host, "::ffff:" + host, "64:ff9b::" + host}
	}
	strict := newGuard(nil)
	for host := range strings.FieldsSeq(`0.0.0.0 0.1.2.3 127.0.0.1 127.255.0.1 10.0.0.1 172.16.0.1 172.31.255.255
		192.168.1.1 100.64.0.1 100.127.255.255 169.254.169.254 168.63.129.16 192.0.0.170 192.0.2.1 198.19.0.1
		198.51.100.1 203.0.113.1 192.88.99.1 224.0.0.1 240.0.0.1 255.255.255.255
		:: ::1 ::10.0.0.1 ::ffff:0:a00:1 fe80::1 fe80::1%eth0 fec0::1 fc00::1 fd00:ec2::254 ff02::1 100::1
		64:ff9b:1::a00:1 2001::1 2001:db8::1 2001:db8::1%eth0 2002:a00:1::1 3fff::1 5f00::1`) {
		addr := netip.MustParseAddr(host).WithZone("")
		lenient := newGuard([]netip.Prefix{netip.PrefixFrom(addr, addr.BitLen())})
		for _, form := range forms(host) {
			if permits(strict, form) || !permits(lenient, form) {
				t.Errorf("%s: by default %v, when allowed %v", form, permits(strict, form), permits(lenient, form))
			}
		}
		if permits(lenient, "10.9.9.9") {
			t.Errorf("allowing %s opens another network", host)
		}
	}
	for host := range strings.FieldsSeq("9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.32.0.0 223.255.255.255 2001:200::1 2600::1") {
		for _, form := range forms(host) {
			if !permits(strict, form) {
				t.Errorf("%s is public", form)
			}
		}
	}
	if strict.control("tcp", "name:80", nil) == nil {
		t.Error("what is no address passes")
	}
}

func TestNoProxy(t *testing.T) {
	if newClient(newGuard(nil)).Transport.(*http.Transport).Proxy != nil {
		t.Error("a proxy would get round the guard")
	}
}

func TestCheckURL(t *testing.T) {
	for url, want := range map[string]bool{
		"http://crl.example/a.crl": true, "HTTPS://crl.example:8443/a%20b": true,
		"ldap://crl.example/cn=a": false, "file:///a.crl": false, "http:///a": false, "a.crl": false,
		"http://user:secret@crl.example/": false, "http://crl.example/\n": false,
		"http://crl.example/" + strings.Repeat("a", maxURL): false,
	} {
		if err := CheckURL(url); (err == nil) != want || err != nil && strings.Contains(err.Error(), "secret") {
			t.Errorf("%.50q: %v", url, err)
		}
	}
}
