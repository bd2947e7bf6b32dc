package lsdb

import "slices"

// Fragments spreads items over the fragments of an LSP. An item stays in the
// fragment where it was first put, so a change floods only the fragment that
// holds it, and no item is ever missing from a database because it moved.
type Fragments[Item comparable] struct {
	// Room is how much a fragment holds, and Max how many there may be.
	Room, Max int
	// Size returns how much room an item takes.
	Size func(Item) int

	place map[Item]int
}

// Pack returns the items of each fragment in the order given, and how many found
// no room. Fragment zero, which is always there, has reserved less room than the
// others; reserved must not grow from one call to the next. Items must differ.
func (f *Fragments[Item]) Pack(items []Item, reserved int) (fragments [][]Item, left int) {
	used := []int{reserved}
	place := make(map[Item]int, len(items))
	for _, item := range items {
		if n, ok := f.place[item]; ok {
			for len(used) <= n {
				used = append(used, 0)
			}
			place[item] = n
			used[n] += f.Size(item)
		}
	}
	fragments = make([][]Item, len(used))
	for _, item := range items {
		n, ok := place[item]
		if !ok {
			size := f.Size(item)
			if n = slices.IndexFunc(used, func(u int) bool { return u+size <= f.Room }); n < 0 {
				if len(used) == f.Max {
					left++
					continue
				}
				n, used, fragments = len(used), append(used, 0), append(fragments, nil)
			}
			place[item] = n
			used[n] += size
		}
		fragments[n] = append(fragments[n], item)
	}
	f.place = place
	return fragments, left
}
