package doctor

import "fmt"

// restlessMoves in a [Watch] are more than guests that migrate would make.
const restlessMoves = 5

func checkDuplicates(s *Symptoms) (found []Finding) {
	for _, d := range s.duplicates {
		if d.Active {
			found = append(found, Finding{Fault, fmt.Sprintf("address %v in %v", d.IP, d.Label),
				fmt.Sprintf("duplicate: both %v and %v have it", d.Former, d.Latter), "Give one of the two stations another address."})
		}
	}
	if n := s.grew("macs_moved"); n >= restlessMoves {
		found = append(found, Finding{Fault, "stations", fmt.Sprintf("MAC addresses moved %d times in %v: a duplicate, or a loop", n, Watch),
			"`rbridge events` names the address and its places. Give each guest its own."})
	}
	const twins = "isis_duplicate_system_id"
	if s.counters[twins] > 0 {
		f := Finding{Note, "switch", "another switch has had this one's system ID", "Give each switch its own system-id, and restart it."}
		if s.grew(twins) > 0 {
			f.Severity, f.Problem = Fault, "duplicate system ID: another switch has this one's"
		}
		found = append(found, f)
	}
	return found
}
