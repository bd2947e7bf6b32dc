package directory

import (
	"net/netip"

	"github.com/rbridge/rbridge/ether"
)

// File is the path of a [CSV] with the default limit.
type File string

// Load is [CSV.Load].
func (f File) Load() ([]Record, error) { return CSV{Path: string(f)}.Load() }

// Add is [CSV.Add].
func (f File) Add(r Record) ([]Record, error) { return CSV{Path: string(f)}.Add(r) }

// Delete is [CSV.Delete].
func (f File) Delete(label ether.Label, ip netip.Addr) ([]Record, error) {
	return CSV{Path: string(f)}.Delete(label, ip)
}
