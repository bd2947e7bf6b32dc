package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

func startCapture(t *testing.T, cmd *exec.Cmd) *bintest.Process {
	t.Helper()
	p := bintest.Background(t, "capture", cmd)
	p.WaitLog("capturing")
	return p
}

func TestCaptureAsText(t *testing.T) {
	t.Parallel()
	p := newPair(t, bintest.Plan{Cables: bintest.Line(2)}, 1)
	all, one := startCapture(t, p.near.Command("capture")), startCapture(t, p.near.Command("capture", "--port", "vm"))
	p.a.Reach("10.0.0.2")
	p.a.Reach("fd00::2")
	p.near.CLI("port", "add", "tap:other,vlan=2") // Which changes the switch's LSP.
	all.WaitLog("IS-IS LSP")
	for _, c := range []*bintest.Process{all, one} {
		c.WaitLog("ICMPv6 EchoReply")
		c.Stop()
	}

	a, b := p.a.MAC.String(), p.b.MAC.String()
	mustMatch(t, one.Log(),
		`^\d\d:\d\d:\d\d\.\d{6} vm in `+a+` > ff:ff:ff:ff:ff:ff ARP who has 10.0.0.2, tell 10.0.0.1, 42 bytes$`,
		`vm out .* ARP 10.0.0.2 is at `+b, `vm in .* NeighborSolicitation fd00::2,`, `vm out .* NeighborAdvertisement fd00::2,`)
	mustMatch(t, all.Log(),
		`to-rb1 out TRILL rb0 \(0x\w{4}\) > rb1 \(0x\w{4}\) hops \d+: `+a+` > `+b+` vlan:1 10.0.0.1 > 10.0.0.2 ICMPv4 EchoRequest, 122 bytes$`,
		`to-rb1 (in|out) .* IS-IS LSP \w{4}\.\w{4}\.\w{4}\.00-00 sequence \d+`)
	if strings.Contains(one.Log(), "to-rb1") || strings.Contains(all.Log(), "malformed") {
		t.Errorf("of one port:\n%s\nof all:\n%s", one.Log(), all.Log())
	}
}

func TestTsharkReadsACaptureLiveAndFromAFile(t *testing.T) {
	t.Parallel()
	need.Tools(t, "tshark")
	p := newPair(t, bintest.Plan{Cables: bintest.Line(2)}, 1)
	fields := []string{"-n", "-l", "-Y", "icmp && trill || _ws.malformed", "-Tfields", "-eframe.interface_name", "-eip.dst", "-e_ws.malformed"}
	const request, reply = "to-rb1 out\t10.0.0.2\t\n", "to-rb1 in\t10.0.0.1\t\n"

	path := filepath.Join(t.TempDir(), "file.pcapng")
	toFile := startCapture(t, p.near.Command("capture", "-w", path))
	toPipe, tshark := p.near.Command("capture", "-w", "-"), exec.Command("tshark", append(fields, "-i", "-")...)
	r, w, err := os.Pipe()
	must.Succeed(t, err)
	toPipe.Stdout, tshark.Stdin = w, r
	source, live := startCapture(t, toPipe), bintest.Background(t, "tshark", tshark)
	must.Succeed(t, w.Close())
	must.Succeed(t, r.Close())
	p.a.Reach("10.0.0.2")
	live.WaitLog(request) // While the capture goes on.
	live.WaitLog(reply)
	source.Stop()
	if status := live.Wait(); status != 0 {
		t.Errorf("tshark ended with status %d", status)
	}

	toFile.Stop()
	read := bintest.Finish(t, exec.Command("tshark", append(fields, "-r", path)...))
	if read.Status != 0 || !strings.Contains(read.Stdout, request+reply) || strings.Contains(read.Stdout, "alformed") {
		t.Errorf("tshark reads the file as %v", read)
	}
}

func TestStoppedCaptureLosesNoTraffic(t *testing.T) {
	t.Parallel()
	p := newPair(t, bintest.Plan{Cables: bintest.Line(2)}, 1)
	p.a.Reach("10.0.0.2")
	path := filepath.Join(t.TempDir(), "file.pcapng")
	reader := startCapture(t, p.near.Command("capture", "-w", path))
	p.near.CLI("port", "add", "tap:quiet,vlan=2")
	healthy := startCapture(t, p.near.Command("capture", "-i", "quiet", "-w", os.DevNull))
	reader.Signal(syscall.SIGSTOP)

	echo := startEcho(t, p.a, p.b, "10.0.0.2")
	must.Eventually(t, "the capture to lose frames", func() bool { return p.near.Counter("capture_lost") > 0 })
	echo.proceed()
	echo.stop()

	reader.Signal(syscall.SIGCONT)
	must.Eventually(t, "the capture to get past its gap", func() bool {
		p.a.Reach("10.0.0.2", "-p", "70617374") // That is "past".
		return bytes.Contains(must.Get(os.ReadFile(path)), []byte("pastpastpast"))
	})
	reader.Stop()
	mustMatch(t, reader.Log(), `^\d+ frames were not captured, because this reader fell behind$`)
	if healthy.Stop(); strings.Contains(healthy.Log(), "not captured") {
		t.Errorf("a capture that lost nothing says:\n%s", healthy.Log())
	}
}
