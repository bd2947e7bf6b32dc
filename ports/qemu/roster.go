package qemu

import (
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/rbridge/rbridge/ports"
)

// roster lists a listener's ports, from their offer until they are closed.
type roster struct {
	mu        sync.Mutex
	limit     int
	names     map[string]bool
	byAddress map[string]ports.Port
}

// add enters a port under the name that it wishes for, with a number added if
// that is empty or taken. It fails if the roster is full.
func (r *roster) add(address, wish string, p ports.Port) (name string, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.names) >= r.limit {
		return "", false
	}
	if r.names == nil {
		r.names, r.byAddress = map[string]bool{}, map[string]ports.Port{}
	}
	name = wish
	if wish != "" {
		wish += "-"
	}
	for n := 1; name == "" || r.names[name]; n++ {
		name = wish + strconv.Itoa(n)
	}
	r.names[name] = true
	if address != "" {
		r.byAddress[address] = p
	}
	return name, true
}

func (r *roster) setLimit(limit int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.limit = limit
}

func (r *roster) remove(address, name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.names, name)
	delete(r.byAddress, address)
}

func (r *roster) find(address []byte) ports.Port {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byAddress[string(address)]
}

// addressed returns the ports of the VMs that have a socket of their own.
func (r *roster) addressed() []ports.Port {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.byAddress))
}
