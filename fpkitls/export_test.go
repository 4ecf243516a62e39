package fpkitls

// KeepsSite reports whether a name is among those in use.
func (v *Verifier) KeepsSite(name string) bool { return v.sites.find(name) != nil }
