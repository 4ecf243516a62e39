// Package cache looks into the folder that a program has passed to
// fpkitls.WithCacheDir. Call [Names] and [Recall] to see what the client remembers,
// and [Forget] to clear a name. They are safe while clients use the folder, and
// refuse one that is no cache or has a newer format.
//
// The folder keeps two things apart. Answers and pages are disposable, and a damaged
// one is a miss. The memory is security state: it is written durably, and damage to it
// is reported. Whoever can write to the folder can make the client forget.
package cache

import (
	"errors"
	"time"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/names"
)

// Names lists the names under which the memory in a folder keeps something.
func Names(dir string) (list []string, err error) {
	d, err := clientcache.OpenExisting(dir, nil)
	if err != nil {
		return nil, err
	}
	list, err = d.Names()
	return list, errors.Join(err, d.Close())
}

// Recall returns what is kept under one name. A verdict also reads what is kept under
// the name's ancestors.
func Recall(dir, name string) (memory Memory, err error) {
	err = withName(dir, name, func(d *clientcache.Dir, name string) error {
		memory = read(d, name)
		return nil
	})
	return memory, err
}

// Forget removes what is kept under one name, damaged files too. The client learns
// again what the maps still prove. One that is running keeps what it has read until it ends.
func Forget(dir, name string) error {
	return withName(dir, name, func(d *clientcache.Dir, name string) error {
		return clientcache.NewMemory(d, time.Now, nil).Forget(name)
	})
}

func withName(dir, name string, use func(d *clientcache.Dir, plain string) error) error {
	plain, err := names.Normalize(name)
	if err != nil {
		return err
	}
	d, err := clientcache.OpenExisting(dir, nil)
	if err != nil {
		return err
	}
	return errors.Join(use(d, plain), d.Close())
}
