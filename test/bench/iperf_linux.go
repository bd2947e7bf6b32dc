package main

import (
	"encoding/json"
	"os/exec"
	"strconv"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// smallPayload makes a frame of 64 bytes, with UDP, IPv4, Ethernet and its checksum.
const smallPayload = 64 - 8 - 20 - 14 - 4

var smallFlood = []string{"--udp", "--bitrate", "0", "--length", strconv.Itoa(smallPayload)}

// iperf starts a server at to, and returns the command of a client at from.
func (n *network) iperf(from, to member, port int, length time.Duration, args ...string) *exec.Cmd {
	need.Tools(n.t, "iperf3")
	server := to.Command("iperf3", "--server", "--port", strconv.Itoa(port), "--interval", "0", "--forceflush")
	bintest.Background(n.t, "the iperf3 server", server).WaitLog("listening")
	return from.Command("iperf3", append(args,
		"--client", to.ip4, "--port", strconv.Itoa(port), "--interval", "0", "--time", strconv.Itoa(int(length.Seconds())))...)
}

const iperfPort = 5201

// goodput returns the bytes a second that iperf3's receiver read.
func (n *network) goodput(args ...string) float64 {
	a, b := n.ends()
	client := n.iperf(a, b, iperfPort, n.length, append(args, "--json")...)
	var result bintest.Result
	n.timed(func() { result = bintest.Finish(n.t, client) })

	var report struct {
		End struct {
			Received struct{ Bytes, Seconds float64 } `json:"sum_received"`
		}
	}
	if json.Unmarshal([]byte(result.Stdout), &report) != nil || report.End.Received.Bytes == 0 {
		n.t.Fatalf("iperf3 reports nothing received: %v", result)
	}
	return report.End.Received.Bytes / report.End.Received.Seconds
}

func tcpGigabits(n *network) float64 { return n.goodput() * 8 / 1e9 }

func reverseGigabits(n *network) float64 { return n.goodput("--reverse") * 8 / 1e9 }

func smallKiloframes(n *network) float64 { return n.goodput(smallFlood...) / smallPayload / 1e3 }

// totalGigabits runs TCP between each pair of guests. It counts at their
// devices while all run, since the pairs don't start or end together.
func totalGigabits(n *network) float64 {
	var clients []*exec.Cmd
	for i := 0; i < len(n.members); i += 2 {
		clients = append(clients, n.iperf(n.members[i], n.members[i+1], iperfPort, n.length+must.Patience))
	}
	for _, client := range clients {
		bintest.Background(n.t, "iperf3", client)
	}
	total := func() (sum float64, allBusy bool) {
		allBusy = true
		for i := 1; i < len(n.members); i += 2 {
			_, bytes := n.members[i].received()
			sum, allBusy = sum+bytes, allBusy && bytes > 1e6
		}
		return sum, allBusy
	}
	must.Eventually(n.t, "every pair to be busy", func() bool {
		_, allBusy := total()
		return allBusy
	})

	var before, after float64
	n.timed(func() {
		before, _ = total()
		time.Sleep(n.length)
		after, _ = total()
	})
	return n.perSecond(after-before) * 8 / 1e9
}
