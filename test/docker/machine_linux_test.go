package docker

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// machine is a host with a switch and an engine. Its only link leads to its outside.
type machine struct {
	*host
	t *testing.T
}

type host struct {
	ns, outside *nstest.Namespace
	mounts      int // A process in its mount namespace.
	sw          *bintest.Switch
	engine      *bintest.Process
}

// The addresses on that link. The host's own is its resolver too.
const (
	hostIPv4, hostIPv6       = "198.51.100.2", "2001:db8::2"
	outsideIPv4, outsideIPv6 = "198.51.100.1", "2001:db8::1"
)

// light spares an engine its default network, and the firewall's rules.
var light = []string{"--bridge=none", "--iptables=false"}

func newMachine(t *testing.T) machine {
	need.Root(t)
	need.Tools(t, "dockerd", "docker", "containerd", "runc", "iptables", "busybox", "unshare", "setpriv")
	if os.Getenv(confinedVariable) == "" {
		need.Missing(t, "needs PID and mount namespaces")
	}
	m := machine{&host{ns: nstest.New(t), outside: nstest.New(t)}, t}
	m.ns.Veth("eth0", m.outside, "eth0", 1500)
	m.ns.Up("eth0", hostIPv4+"/24", hostIPv6+"/64")
	m.outside.Up("eth0", outsideIPv4+"/24", outsideIPv6+"/64")
	holder := bintest.Background(t, "mounts", m.ns.Command("unshare", "--mount", "sh", "testdata/machine.sh", hostIPv4))
	holder.WaitLog("ready")
	m.mounts = holder.PID()
	return m
}

// in returns the machine for use in a subtest.
func (m machine) in(t *testing.T) machine { return machine{m.host, t} }

// path returns the test's way to one of the machine's files.
func (m machine) path(name string) string { return fmt.Sprintf("/proc/%d/root%s", m.mounts, name) }

func (m machine) command(args ...string) *exec.Cmd {
	cmd := exec.Command("nsenter", append([]string{"--target", strconv.Itoa(m.mounts), "--mount", "--net", "--"}, args...)...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=/run", "DOCKER_HOST=unix:///run/docker.sock", "DOCKER_BUILDKIT=0"}
	return cmd
}

// unitCapabilities returns those of the packaged unit, as setpriv takes them.
func unitCapabilities() string {
	unit := must.Get(os.ReadFile(filepath.Join(bintest.Root(), "packaging", "rbridge.service")))
	names := regexp.MustCompile(`(?m)^CapabilityBoundingSet=(.*)`).FindSubmatch(unit)[1]
	return "-all," + strings.NewReplacer("cap_", "+", " ", ",").Replace(strings.ToLower(string(names)))
}

// startSwitch starts a switch that serves the driver, with no more privilege than the service has.
func (m machine) startSwitch(name string, args ...string) *bintest.Switch {
	script := filepath.Join(m.t.TempDir(), "rbridge")
	text := fmt.Sprintf("#!/bin/sh\nexec nsenter --target %d --mount -- setpriv --no-new-privs --bounding-set=%s %q \"$@\"\n",
		m.mounts, unitCapabilities(), bintest.Binary(m.t))
	// Another test's fork would hold a file open that this process wrote, and keep it from being run.
	must.Succeed(m.t, exec.Command("install", must.TempFile(m.t, "script", text), script).Run())
	if bintest.FastPathIsOff() {
		args = append(args, "--fastpath", "off")
	}
	sw := bintest.StartBinary(m.t, script, m.ns, name, slices.Concat([]string{"run", "--docker"}, bintest.Patient(m.t), args)...)
	sw.WaitLog("serving Docker")
	return sw
}

func (m machine) restartSwitch() {
	m.sw.Restart()
	m.sw.WaitLog("serving Docker")
}

// boot starts the switch and the engine, and gives that the image "busybox".
func (m machine) boot(name string, engineFlags []string, ports ...string) {
	m.sw = m.startSwitch(name, bintest.Ports(ports...)...)
	m.startEngine(engineFlags...)
	cmd := m.command("docker", "import", "--change", `CMD ["httpd", "-f", "-h", "/www"]`, "--change", "ENV PATH=/bin", "-", "busybox")
	cmd.Stdin = bytes.NewReader(rootFS(m.t))
	m.succeed(cmd)
}

func (m machine) startEngine(flags ...string) {
	// A relative parent puts containers' cgroups under ours, and leaves none behind.
	m.engine = bintest.Background(m.t, "dockerd", m.command(append([]string{
		"dockerd", "--storage-driver=vfs", "--exec-opt=native.cgroupdriver=cgroupfs", "--cgroup-parent=.", "--log-level=warn", "--shutdown-timeout=1",
	}, flags...)...))
	engine := m.engine
	m.t.Cleanup(func() {
		if engine.Running() {
			m.removeContainers()
		}
	})
	must.EventuallySucceed(m.t, "the engine to answer", func() error {
		if !engine.Running() {
			m.t.Fatal("the engine ended as it started")
		}
		_, err := ask[[]struct{}](m, "/networks")
		return err
	})
}

// ask reads from the engine's API, without the cost of a process.
func ask[T any](m machine, route string) (answer T, err error) {
	client := http.Client{Timeout: must.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", m.path("/run/docker.sock"))
		},
	}}
	response, err := client.Get("http://engine" + route)
	if err != nil {
		return answer, err
	}
	defer func() { _ = response.Body.Close() }()
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}

func rootFS(t *testing.T) []byte {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for name, content := range map[string][]byte{
		"bin/busybox": must.Get(os.ReadFile(must.Get(exec.LookPath("busybox")))), "www/index.html": []byte(greeting),
	} {
		must.Succeed(t, w.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(content))}))
		must.Get(w.Write(content))
	}
	for _, applet := range []string{"sh", "httpd", "wget", "ping", "ip", "sleep"} {
		must.Succeed(t, w.WriteHeader(&tar.Header{Name: "bin/" + applet, Typeflag: tar.TypeSymlink, Linkname: "busybox"}))
	}
	must.Succeed(t, w.Close())
	return archive.Bytes()
}

func (m machine) succeed(cmd *exec.Cmd) string {
	m.t.Helper()
	result := bintest.Finish(m.t, cmd)
	if result.Status != 0 {
		m.t.Fatalf("%q: %v", cmd.Args, result)
	}
	return strings.TrimSpace(result.Stdout)
}

// docker runs a command line, which must succeed, and returns its output.
func (m machine) docker(line string) string {
	m.t.Helper()
	return m.succeed(m.command(strings.Fields("docker " + line)...))
}

// refuse runs one that must fail with some words.
func (m machine) refuse(line, want string) {
	m.t.Helper()
	if result := bintest.Finish(m.t, m.command(strings.Fields("docker "+line)...)); result.Status == 0 || !strings.Contains(result.Stderr, want) {
		m.t.Errorf("docker %s: want a failure with %q, got %v", line, want, result)
	}
}

// network makes one, and returns what the names of its ports start with.
func (m machine) network(args string) (prefix string) {
	m.t.Helper()
	return "docker/" + m.docker("network create -d rbridge " + args)[:12] + "/"
}

func (m machine) removeContainers() {
	all, err := ask[[]struct{ ID string }](m, "/containers/json?all=1")
	must.Succeed(m.t, err)
	line := "rm -f"
	for _, c := range all {
		line += " " + c.ID
	}
	if len(all) > 0 {
		m.docker(line)
	}
}

// mustBeClean removes all containers and networks, after which nothing of them may be left.
func (m machine) mustBeClean() {
	m.t.Helper()
	m.removeContainers()
	m.docker("network prune -f")
	m.mustHold(0, 0, 0)
	if _, err := os.Stat(m.path(stateFile)); err == nil {
		m.t.Errorf("the driver still has networks: %s", must.Get(os.ReadFile(m.path(stateFile))))
	}
}

const (
	stateFile    = "/var/lib/rbridge/docker/rbridge.json"
	pluginSocket = "/run/docker/plugins/rbridge.sock"
)

// mustHold waits until the machine has just so many of the driver's things.
func (m machine) mustHold(gateways, containers, forwards int) {
	m.t.Helper()
	must.EventuallySucceed(m.t, "only what is in use to be left", func() error {
		var ports, veths []string
		for _, p := range bintest.Ask(m.sw, m.sw.Client.Ports) {
			if strings.HasPrefix(p.Name, "docker/") {
				ports = append(ports, p.Name)
			}
		}
		links, _ := m.ns.Netlink.LinkList() // If it was interrupted, the next try is whole.
		for _, link := range links {
			if name := link.Attrs().Name; strings.HasPrefix(name, "rb") && !strings.HasPrefix(name, "rbturn") {
				veths = append(veths, name)
			}
		}
		if listed := bintest.Ask(m.sw, m.sw.Client.Forwards); len(ports) != gateways+containers || len(veths) != containers || len(listed) != forwards {
			return fmt.Errorf("there are the ports %q, the devices %q and the forwards %v", ports, veths, listed)
		}
		return nil
	})
}

// drivers returns the driver's processes.
func (m machine) drivers() (pids []int) {
	for _, file := range must.Get(filepath.Glob("/proc/[0-9]*/cmdline")) {
		// A process may have ended since.
		if line, _ := os.ReadFile(file); bytes.Contains(line, []byte("docker-driver\x00")) && bytes.Contains(line, []byte(m.sw.Socket)) {
			pids = append(pids, must.Get(strconv.Atoi(filepath.Base(filepath.Dir(file)))))
		}
	}
	return pids
}
