package vswitch

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
)

// Listed is a record of the directory that the switch serves.
type Listed struct {
	directory.Record
	// Withheld says why it is not served now, if it isn't.
	Withheld string `json:"withheld,omitempty"`
}

// Records returns the directory that the switch serves, by label and IP address.
func (s *Switch) Records() ([]Listed, error) {
	s.server.mu.Lock()
	l := s.server.listing
	s.server.mu.Unlock()
	if l.File == "" {
		return nil, errNoDirectory
	}
	why := s.unresolvedNames()
	all := make([]Listed, len(l.records))
	for i, r := range l.records {
		all[i] = Listed{r, why[strings.ToLower(r.Switch)]}
	}
	slices.SortStableFunc(all, func(a, b Listed) int { return cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP)) })
	return all, nil
}

// unresolvedNames says what is wrong with each switch name whose records are withheld.
func (s *Switch) unresolvedNames() map[string]string {
	s.services.mu.Lock()
	unknown, shared := s.services.directory.Unresolved()
	s.services.mu.Unlock()
	why := map[string]string{}
	for _, name := range unknown {
		why[name] = "no reachable switch has this name"
	}
	for _, name := range shared {
		why[name] = "several switches have this name"
	}
	return why
}

// DirectoryStatus says which directories serve a label.
type DirectoryStatus struct {
	Label    ether.Label `json:"label"`
	Push     bool        `json:"push"`
	Pull     bool        `json:"pull"`
	Complete bool        `json:"complete"`
}

// Directories lists the labels in which the switch can use a directory.
func (s *Switch) Directories() []DirectoryStatus {
	all := []DirectoryStatus{}
	if statuses := s.services.directories.statuses.Load(); statuses != nil {
		for label, d := range *statuses {
			all = append(all, DirectoryStatus{label, d.Push, d.Pull, d.Complete})
		}
	}
	slices.SortFunc(all, func(a, b DirectoryStatus) int { return cmp.Compare(a.Label, b.Label) })
	return all
}
