package vm

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// The switch and QEMU run as nobody. Root only makes their host and its outside.
func TestAVMWithoutRootHasAGateway(t *testing.T) {
	t.Parallel()
	need.Root(t)
	need.Tools(t, "qemu-system-x86_64", "dnsmasq", "setpriv")
	const nobody = 65534
	asNobody := []string{fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups", "--pdeathsig=keep"}
	image, dir, u := buildImage(t), bintest.ShortDir(t), bintest.Connect(t, nstest.New(t), nstest.New(t), 1500)
	host, outside := u.A, u.B
	must.Succeed(t, os.Chown(dir, nobody, nobody))
	for name, from := range map[string]string{"rbridge": bintest.Binary(t), "kernel": image.kernel, "initramfs": image.initramfs} {
		install(t, from, dir, name)
	}
	run := func(args ...string) *exec.Cmd {
		cmd := host.NS.Command("setpriv", append(asNobody, args...)...)
		cmd.Dir = dir
		return cmd
	}

	bintest.Background(t, "dnsmasq", outside.NS.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
		"--local=/test/", "--host-record=example.test,"+outside.IP4)).WaitLog("started")
	page := bintest.Noise()[:200_000]
	var web net.Listener
	outside.NS.Do(func() { web = must.Get(net.Listen("tcp", outside.IP4+":80")) })
	defer func() { _ = web.Close() }()
	go func() {
		_ = http.Serve(web, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page) }))
	}()

	const mac = "52:54:00:00:00:01"
	bintest.Background(t, "switch", run("./rbridge", "run", "--control", "control", "--port", "stream:vm.sock",
		"--port", "gateway:192.0.2.1/24,forward=8007:web:7,resolver="+outside.IP4)).WaitLog("running")
	v := startVM(t, "VM", run(slices.Concat([]string{
		"qemu-system-x86_64", "-netdev", "stream,id=net0,server=off,addr.type=unix,addr.path=vm.sock",
		"-device", "virtio-net-pci,netdev=net0,romfile=,mac=" + mac,
	}, bootArgs("kernel", "initramfs", "name=web"))...))
	v.awaitBoot()

	must.Contain(t, bintest.Finish(t, run("./rbridge", "show", "leases", "--control", "control")).Stdout, mac, "web")
	must.Contain(t, v.run("nslookup -type=a web"), "web.rbridge.internal", "Address: 192.0.2.")
	must.Contain(t, v.run("wget -q -O- http://example.test/ | sha256sum"), fmt.Sprintf("%x", sha256.Sum256(page)))

	var client net.Conn
	host.NS.Do(func() { client = must.Get(net.Dial("tcp", "127.0.0.1:8007")) })
	defer func() { _ = client.Close() }()
	must.Succeed(t, client.SetDeadline(time.Now().Add(must.Patience)))
	must.Get(client.Write(page[:10_000]))
	must.Succeed(t, client.(*net.TCPConn).CloseWrite())
	if echo, err := io.ReadAll(client); err != nil || !bytes.Equal(echo, page[:10_000]) {
		t.Errorf("the forward echoed %d bytes of 10000, or they differ (%v)", len(echo), err)
	}
}
