package control

import (
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/rbridge/rbridge/internal/testkit/campus"
)

func TestMetricsAreWellFormedAndBounded(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		segment := c.Access("rb1", `name=a"}\`)
		client, _ := connect(t, ServeMetrics, c.Switch("rb1"))
		series := func() (text string, n int) {
			_, text = client.ask(t, "GET", "/metrics", "")
			return text, strings.Count(text, "\nrbridge_")
		}
		_, before := series()

		for range 50 {
			segment.Host().Announce()
		}
		segment.Send(make([]byte, 60)) // From no address.
		c.Start("rb3")
		c.Link("rb2", "rb3", "")
		c.Settle()

		text, after := series()
		if before == 0 || after != before {
			t.Errorf("guests and switches made %d series of %d", after, before)
		}
		if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("Prometheus's linter finds %v, %v", problems, err)
		}
		for _, line := range []string{
			"rbridge_macs 50", "rbridge_bindings 100", "rbridge_switches 2", "rbridge_adjacencies 1",
			`rbridge_port_up{port="a\"}\\"} 1`, `rbridge_port_frames_total{direction="in",port="a\"}\\"} 101`,
			`rbridge_port_drops_total{port="a\"}\\"} 1`, `rbridge_drops_total{counter="drop_bad_source"} 1`,
			`rbridge_events_total{counter="macs_learned"} 50`,
		} {
			if !strings.Contains(text, "\n"+line+"\n") {
				t.Errorf("the metrics lack %s", line)
			}
		}
		if status, _ := client.ask(t, "GET", "/v1/ports", ""); status != http.StatusNotFound {
			t.Errorf("the metrics address answers the control API with %d", status)
		}
	})
}
