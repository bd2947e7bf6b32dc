package doctor

import (
	"fmt"

	"github.com/rbridge/rbridge/vswitch/config"
)

func checkForwards(s *Symptoms) (found []Finding) {
	for _, f := range s.forwards {
		if f.Error == "" {
			continue
		}
		text, remedy := config.FormatForward(f.Spec()), "take it out of the port's forward="
		if f.AddedFor != "" {
			remedy = "stop " + f.AddedFor + ", for which it was added"
		} else if f.Added {
			remedy = fmt.Sprintf("delete it with `rbridge forward del %s`", text)
		}
		found = append(found, Finding{Fault, "port " + f.Port, fmt.Sprintf("the forward %s doesn't listen: %s", text, f.Error),
			"The gateway keeps trying. Free that port, give the host that address, or " + remedy + "."})
	}
	return found
}
