package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/rbridge/rbridge/internal/doctor"
	"github.com/rbridge/rbridge/internal/text/printable"
)

// Findings prints each problem, with its advice below it.
func Findings(w io.Writer, findings []doctor.Finding) error {
	var b strings.Builder
	for _, f := range findings {
		problem := strings.ReplaceAll(f.Problem, "\n", "; ")
		fmt.Fprintf(&b, "%-5s  %s\n       %s\n", f.Severity, printable.String(f.Subject+": "+problem), printable.String(f.Advice))
	}
	if !doctor.HasFault(findings) {
		b.WriteString("no fault found\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}
