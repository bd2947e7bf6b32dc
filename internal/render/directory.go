package render

import (
	"io"

	"github.com/rbridge/rbridge/vswitch"
)

// Records prints the directory that a switch serves.
func Records(w io.Writer, records []vswitch.Listed) error {
	return Table(w, "LABEL IP MAC SWITCH WITHHELD", records, func(r vswitch.Listed) []string {
		return []string{r.Label.String(), r.IP.String(), r.MAC.String(), r.Switch, r.Withheld}
	})
}

// Directories prints which directories a switch can use.
func Directories(w io.Writer, all []vswitch.DirectoryStatus) error {
	return Table(w, "LABEL PUSH PULL COMPLETE", all, func(d vswitch.DirectoryStatus) []string {
		return []string{d.Label.String(), when(d.Push, "yes"), when(d.Pull, "yes"), when(d.Complete, "yes")}
	})
}
