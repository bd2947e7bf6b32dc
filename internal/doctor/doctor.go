// Package doctor looks for the usual faults in a running switch's reports, and says
// what to do about each.
package doctor

import (
	"cmp"
	"slices"
)

// Severity says whether a finding needs someone to act.
type Severity string

// The severities.
const (
	// Fault costs guests their traffic, or would if another thing failed.
	Fault Severity = "fault"
	// Note may be meant, or be over.
	Note Severity = "note"
)

// Finding is one thing that is wrong. Its fields may have text from the network.
type Finding struct {
	Severity Severity `json:"severity"`
	// Subject is what has the problem, like "port vm0".
	Subject string `json:"subject"`
	Problem string `json:"problem"`
	Advice  string `json:"advice"`
}

// Findings returns the faults, and then the notes.
func (s *Symptoms) Findings() []Finding {
	all := []Finding{}
	for _, check := range []func(*Symptoms) []Finding{
		checkPorts, checkForwards, checkGateways, checkDocker, checkNeighbors, checkDrops, checkDuplicates, checkTables, checkProcess,
	} {
		all = append(all, check(s)...)
	}
	slices.SortStableFunc(all, func(a, b Finding) int { return cmp.Compare(a.Severity, b.Severity) })
	return all
}

// HasFault reports whether any finding is more than a note.
func HasFault(findings []Finding) bool {
	return slices.ContainsFunc(findings, func(f Finding) bool { return f.Severity == Fault })
}
