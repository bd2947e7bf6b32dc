package docker

import (
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// published starts a machine with a server that publishes a port.
func published(t *testing.T, engineFlags []string) (m machine, server container) {
	m = newMachine(t)
	m.boot("host", engineFlags)
	m.serveWeb(m.outside, "80")
	m.network("--subnet 10.1.0.0/24 net")
	return m, m.run("server", "--network net --restart always --ip 10.1.0.80 -p 8080:80")
}

// mustServe checks that such a server is on the network, and that nothing else is.
func (c container) mustServe() {
	c.t.Helper()
	c.fetch(outsideIPv4)
	c.mustGreet(c.outside, "tcp", hostIPv4+":8080")
	c.mustHold(1, 1, 2)
}

// mustNotHaveWaited fails if the engine has tried a call again, which is how a driver stalls it.
func (m machine) mustNotHaveWaited() {
	m.t.Helper()
	if log := m.engine.Log(); strings.Contains(log, "retrying in") {
		m.t.Errorf("Docker has waited for the driver:\n%s", log)
	}
}

func TestSwitchGoesAndComes(t *testing.T) {
	t.Parallel()
	m, server := published(t, light)
	device := server.sh("ip -o link show eth0")
	for _, absence := range []struct {
		begin, end func()
		cause      string
	}{
		{m.sw.Stop, m.restartSwitch, "the switch isn't running"},
		{m.sw.Kill, m.restartSwitch, "the switch isn't running"},
		{func() { m.sw.Signal(syscall.SIGSTOP) }, func() { m.sw.Signal(syscall.SIGCONT) }, "process is stopped"},
	} {
		m.network("--subnet 10.2.0.0/24 brief")
		m.run("brief", "--network brief -p 8081:80")
		m.run("neighbor", "--network net -p 8082:80").fetch("10.1.0.80")
		absence.begin()
		must.Contain(t, server.sh("ip addr show eth0"), "10.1.0.80")
		m.docker("rm -f brief neighbor")
		m.docker("network rm brief")
		m.refuse("run --rm --network net busybox", absence.cause)
		m.refuse("network create -d rbridge --subnet 10.3.0.0/24 never", absence.cause)
		absence.end()
		server.mustServe()
	}
	if now := server.sh("ip -o link show eth0"); now != device {
		t.Errorf("the server had the device\n%s\nand has\n%s", device, now)
	}

	// The switch starts another driver. That gives a switch of another name and without a state all that it needs.
	first := m.drivers()
	must.Succeed(t, syscall.Kill(first[0], syscall.SIGKILL))
	m.sw.WaitLog("starting it again")
	must.Eventually(t, "another driver", func() bool { now := m.drivers(); return len(now) == 1 && now[0] != first[0] })
	m.sw.Kill()
	must.Succeed(t, os.Remove(m.sw.Socket+".state"))
	m.sw.Name = "renamed"
	m.restartSwitch()
	server.mustServe()

	// With the driver killed too, Docker removes a network unheard. A stand-in spares the test its wait.
	m.network("--subnet 10.2.0.0/24 unheard")
	m.run("unheard", "--network unheard -p 8081:80")
	m.sw.Kill()
	must.Succeed(t, syscall.Kill(m.drivers()[0], syscall.SIGKILL))
	must.Succeed(t, os.Remove(m.path(pluginSocket)))
	deaf := &http.Server{Handler: http.NotFoundHandler()}
	go func(socket net.Listener) { _ = deaf.Serve(socket) }(must.Get(net.Listen("unix", m.path(pluginSocket))))
	m.docker("rm -f unheard")
	m.docker("network rm unheard")
	must.Succeed(t, deaf.Close())
	m.restartSwitch()
	server.mustServe()

	// The driver that is left ends with the last network.
	m.sw.Kill()
	m.docker("rm -f server")
	m.docker("network rm net")
	must.Eventually(t, "the driver to end", func() bool { return len(m.drivers()) == 0 })
	if _, err := os.Stat(m.path(pluginSocket)); err == nil {
		t.Error("the driver has left its socket")
	}
	m.restartSwitch()
	m.mustBeClean()
	m.mustNotHaveWaited()
}

func TestEngineGoesAndComes(t *testing.T) {
	t.Parallel()
	live := append([]string{"--live-restore"}, light...)
	m, server := published(t, live)

	// With live restore a container runs on, and one that ends meanwhile is cleared away.
	brief := m.run("brief", "--network net -p 8081:80")
	m.engine.Stop()
	server.fetch(outsideIPv4)
	m.succeed(m.command("sh", "-c", "kill -9 "+brief.pid))
	m.sw.Kill()
	m.startEngine(live...)
	m.restartSwitch()
	if again := m.container("server"); again.pid != server.pid {
		t.Fatal("the server was started anew")
	}
	server.mustServe()
	m.mustNotHaveWaited()

	// Without it, Docker ends the containers that it finds, and tells the driver nothing.
	m.engine.Stop()
	m.startEngine(light...)
	m.container("server").mustServe()

	// A reboot: all ends in the order of the units, and /run is lost.
	m.engine.Stop()
	m.mustHold(1, 0, 0)
	m.sw.Stop()
	must.Succeed(t, syscall.Kill(m.drivers()[0], syscall.SIGTERM))
	must.Eventually(t, "the driver to end", func() bool { return len(m.drivers()) == 0 })
	must.Succeed(t, os.Remove(m.sw.Socket+".state"))
	m.restartSwitch()
	m.startEngine(light...)
	m.container("server").mustServe()
	m.mustNotHaveWaited()
	m.mustBeClean()
}
