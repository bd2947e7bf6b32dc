package control

import (
	"net"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
)

// ServeMetrics answers GET /metrics on l in the background, until [Server.Close].
// It serves nothing that changes the switch.
func ServeMetrics(l net.Listener, sw *vswitch.Switch) *Server {
	const maxScrapes = 4
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{sw}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	s := &Server{sw: sw, public: true}
	s.serve(l, mux)
	return s
}

// collector has no label whose values a guest or a peer can multiply: there are
// counter names, which are fixed, and port names, which limits.ports bounds.
type collector struct{ sw *vswitch.Switch }

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("rbridge_"+name, help, labels, nil)
}

var (
	infoMetric        = describe("info", "The switch's name, nickname and system ID.", "name", "nickname", "system")
	switchesMetric    = describe("switches", "Other switches that can be reached.")
	adjacenciesMetric = describe("adjacencies", "Adjacencies that are up.")
	macsMetric        = describe("macs", "Entries in the learning table.")
	bindingsMetric    = describe("bindings", "Entries in the proxy's cache.")
	eventsMetric      = describe("events_total", "What the switch has done, by counter.", "counter")
	dropsMetric       = describe("drops_total", "Frames and messages dropped, by counter.", "counter")
	portKernelMetric  = describe("port_kernel_frames_total", "Those of a port's frames that the kernel forwarded.", "port", "direction")
	portUpMetric      = describe("port_up", "1 if the port's link is up.", "port")
	portFramesMetric  = describe("port_frames_total", "Frames that passed the port.", "port", "direction")
	portBytesMetric   = describe("port_bytes_total", "Bytes that passed the port.", "port", "direction")
	portDropsMetric   = describe("port_drops_total", "Frames dropped at the port.", "port")
)

func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{
		infoMetric, switchesMetric, adjacenciesMetric, macsMetric, bindingsMetric, eventsMetric, dropsMetric,
		portUpMetric, portFramesMetric, portBytesMetric, portKernelMetric, portDropsMetric,
	} {
		out <- d
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, n int, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(n), labels...)
	}
	count := func(d *prometheus.Desc, n uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(n), labels...)
	}
	status := c.sw.Status()
	gauge(infoMetric, 1, strings.ToValidUTF8(status.Name, "?"), status.Nickname.String(), status.System.String())
	gauge(switchesMetric, status.Switches)
	gauge(adjacenciesMetric, adjacencies(c.sw.Neighbors()))
	gauge(macsMetric, status.MACs)
	gauge(bindingsMetric, c.sw.BindingCount())
	for name, n := range c.sw.Counters() {
		if strings.Contains(name, "drop_") {
			count(dropsMetric, n, name)
		} else {
			count(eventsMetric, n, name)
		}
	}
	for _, p := range c.sw.Ports() {
		up := 1
		if p.State == vswitch.PortDown || p.State == vswitch.PortMissing {
			up = 0
		}
		gauge(portUpMetric, up, p.Name)
		count(portFramesMetric, p.RxFrames, p.Name, "in")
		count(portFramesMetric, p.TxFrames, p.Name, "out")
		count(portBytesMetric, p.RxBytes, p.Name, "in")
		count(portBytesMetric, p.TxBytes, p.Name, "out")
		count(portKernelMetric, p.KernelRxFrames, p.Name, "in")
		count(portKernelMetric, p.KernelTxFrames, p.Name, "out")
		count(portDropsMetric, p.Dropped(), p.Name)
	}
}

func adjacencies(neighbors []isis.Neighbor) (up int) {
	for _, n := range neighbors {
		if n.State == isis.StateReport {
			up++
		}
	}
	return up
}
