package clientcache

import "testing"

func TestRecentDropsWhatWasUsedLongestAgo(t *testing.T) {
	r := NewRecent[string, int](10)
	r.Add("a", 1, 4)
	r.Add("b", 2, 4)
	r.Add("a", 3, 4) // takes no more room
	r.Get("b")
	r.Add("c", 4, 4)
	for key, want := range map[string]int{"a": 0, "b": 2, "c": 4} {
		if got, _ := r.Get(key); got != want {
			t.Errorf("%s is %d, want %d", key, got, want)
		}
	}
	r.Add("huge", 5, 11)
	if _, ok := r.Get("huge"); ok {
		t.Error("it holds a value larger than itself")
	}
}
