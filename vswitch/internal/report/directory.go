package report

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
func (r *Reporter) Records() ([]Listed, error) {
	records, err := r.Directory.Records()
	if err != nil {
		return nil, err
	}
	why, all := r.Directory.Withheld(), make([]Listed, len(records))
	for i, record := range records {
		all[i] = Listed{record, why[strings.ToLower(record.Switch)]}
	}
	slices.SortStableFunc(all, func(a, b Listed) int { return cmp.Or(cmp.Compare(a.Label, b.Label), a.IP.Compare(b.IP)) })
	return all, nil
}

// DirectoryStatus says which directories serve a label.
type DirectoryStatus struct {
	Label    ether.Label `json:"label"`
	Push     bool        `json:"push"`
	Pull     bool        `json:"pull"`
	Complete bool        `json:"complete"`
}

// Directories lists the labels in which the switch can use a directory.
func (r *Reporter) Directories() []DirectoryStatus {
	all := []DirectoryStatus{}
	for label, d := range r.Path.Directories().ByLabel {
		all = append(all, DirectoryStatus{label, d.Push, d.Pull, d.Complete})
	}
	slices.SortFunc(all, func(a, b DirectoryStatus) int { return cmp.Compare(a.Label, b.Label) })
	return all
}
