package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func mustRefuse(t *testing.T, got bintest.Result, causes ...string) {
	t.Helper()
	if got.Status != 1 {
		t.Errorf("got %v; want status 1", got)
	}
	must.Contain(t, got.Stderr, causes...)
}

func TestReloadSaysWhetherTheFileWasTaken(t *testing.T) {
	t.Parallel()
	path := must.TempFile(t, "rbridge.toml", "port = ['tap:a']")
	sw := bintest.StartArgs(t, nstest.New(t), "rb", "run", "--config", path)
	if last := bintest.Ask(sw, sw.Client.LastReload); !last.Time.IsZero() {
		t.Errorf("before any reload, the last one is %+v", last)
	}
	for text, cause := range map[string]string{
		"prot = []":                     "rbridge.toml:1: unknown key",
		"nickname = 7":                  "nickname can't change",
		"port = ['iface:absent']":       "there is no device absent",
		"key-file = '/nonexistent/key'": "/nonexistent/key",
	} {
		must.WriteFile(t, path, text)
		mustRefuse(t, bintest.Finish(t, sw.Command("reload")), "not reloaded", cause)
		must.Contain(t, bintest.Ask(sw, sw.Client.LastReload).Error, cause)
		sw.WaitLog(cause)
		sw.Port("a")
	}

	must.WriteFile(t, path, "port = ['tap:b']")
	sw.CLI("reload")
	sw.Port("b")
	if last := bintest.Ask(sw, sw.Client.LastReload); last.Time.IsZero() || last.Error != "" {
		t.Errorf("after a good reload, the last one is %+v", last)
	}

	must.WriteFile(t, path, "trees = 99")
	sw.Signal(syscall.SIGHUP)
	must.Eventually(t, "the refusal to be kept", func() bool { return strings.Contains(bintest.Ask(sw, sw.Client.LastReload).Error, "trees") })
	sw.Stop()
	mustRefuse(t, bintest.Finish(t, sw.Command("reload")), "no switch answers")
}

func TestUnitsReloadCommandFindsTheSwitchOfItsFile(t *testing.T) {
	t.Parallel()
	ns, dir := nstest.New(t), bintest.ShortDir(t)
	path, socket := filepath.Join(dir, "rbridge.toml"), filepath.Join(dir, "control")
	write := func(more string) { must.WriteFile(t, path, fmt.Sprintf("control = %q\n%s", socket, more)) }
	unit := string(must.Get(os.ReadFile(filepath.Join(bintest.Root(), "packaging", "rbridge.service"))))
	argsOf := func(setting string) []string {
		_, line, _ := strings.Cut(unit, "\n"+setting+"=/usr/bin/rbridge ")
		line, _, _ = strings.Cut(line, "\n")
		return strings.Fields(strings.ReplaceAll(line, "/etc/rbridge", dir))
	}
	write("")
	sw := bintest.Background(t, "rb", ns.Command(bintest.Binary(t), argsOf("ExecStart")...))
	sw.WaitLog("msg=running")
	run := func(args ...string) bintest.Result {
		cmd := ns.Command(bintest.Binary(t), args...)
		cmd.Env = append(os.Environ(), controlVariable+"="+filepath.Join(dir, "default"))
		return bintest.Finish(t, cmd)
	}

	write("port = ['tap:vm']")
	if got := run(argsOf("ExecReload")...); got.Status != 0 {
		t.Fatal(got)
	}
	ns.Link("vm")
	write("nickname = 7")
	mustRefuse(t, run(argsOf("ExecReload")...), "nickname can't change")
	write("prot = []")
	mustRefuse(t, run(argsOf("ExecReload")...), "unknown key")
	mustRefuse(t, run("reload", "--control", socket, "--config", must.TempFile(t, "other.toml", "")), "the switch reads "+path)
}

func TestMetricsAwaitTheirAddress(t *testing.T) {
	t.Parallel()
	ns := nstest.New(t)
	sw := bintest.StartArgs(t, ns, "rb", "run", "--metrics", "192.0.2.1:9789")
	sw.WaitLog("the address for metrics is missing")
	ns.Up("lo", "192.0.2.1/32")
	sw.WaitLog("serving metrics")
	must.Contain(t, ns.Run("ss", "-Htln"), "192.0.2.1:9789")
	sw.Stop()
}
