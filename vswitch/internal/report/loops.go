package report

import (
	"slices"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// describeLoops adds to a port's row what has been found of it. One row tells of
// the gravest finding, with every label that has the same.
func describeLoops(status *PortStatus, v *datapath.View, l *datapath.Link, findings []breaker.Finding) {
	var news feed.LoopNews
	for _, found := range findings {
		if found.Port != l.ID {
			continue
		}
		if next := v.LoopNews(found); news.Remedy == "" {
			news = next
		} else if next.Remedy == news.Remedy {
			news.Labels = news.Labels.Union(ether.Labels(found.Label))
		}
	}
	var note string
	switch {
	case news.Remedy != "":
		note = news.String()
	case l.IsLooped():
		note = l.StandbyNews().String()
	case l.StandsByFor != feed.Where{}:
		note = "leaves " + l.Yielded().String() + " to " + l.StandsByFor.String() + ", so that there is no loop"
	}
	if news.Remedy == feed.RemedyBlocked && news.Labels.Equal(l.Spec.Labels()) && !l.Spec.TRILL {
		status.State = PortBlocked
	}
	status.Detail = strings.Join(slices.DeleteFunc([]string{note, status.Detail}, func(s string) bool { return s == "" }), "; ")
}
