package format

// StoreVersion covers all that a map's store holds, in a folder, a database or a backup: its
// layout, and every key and value of its users. Each of the three states it where it can be
// read first, since opening one for writing already changes it.
//
// Format.Cut takes one version only. With a second it must take the earlier too, for a
// migration and for the backups that a later one replaces.
const StoreVersion = 1

// The formats of a map's store.
var (
	Store  = Format{Name: "map store", Version: StoreVersion}
	Backup = Format{Name: "map backup", Version: StoreVersion}
)
