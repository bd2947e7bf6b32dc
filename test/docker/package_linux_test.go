package docker

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// TestDriverThatIsLeft follows one that has outlived its switch. It needs no engine.
func TestDriverThatIsLeft(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	file := m.path("/var/lib/rbridge/docker/other.json")
	must.Succeed(t, os.MkdirAll(filepath.Dir(file), 0o700))
	must.WriteFile(t, file, `{"version": 1, "networks": [{"id": "0123456789ab", "label": "vlan:2"}]}`)
	m.sw = m.startSwitch("host", "--docker-name", "other")
	m.sw.Stop()

	// It answers on after a switch has refused a later version's file.
	must.WriteFile(t, file, `{"version": 2}`)
	older := bintest.Finish(t, m.command(bintest.Binary(t), "run", "--docker-name", "other", "--control", "/run/older.sock"))
	must.Contain(t, older.Stderr, "from a later rbridge")
	must.Get(os.Stat(m.path("/run/docker/plugins/other.sock")))

	// It mends a damaged file for the next.
	must.WriteFile(t, file, "damage")
	m.restartSwitch()
	must.Contain(t, string(must.Get(os.ReadFile(file))), "0123456789ab")
	m.sw.Stop()

	// It ends when the package is removed.
	const remove = `mkdir -p /run/systemd/system /run/bin && ln -s /bin/true /run/bin/deb-systemd-invoke && PATH=/run/bin:$PATH sh "$0" remove`
	m.succeed(m.command("sh", "-c", remove, filepath.Join(bintest.Root(), "packaging", "debian", "prerm")))
	must.Eventually(t, "the driver to end", func() bool { return len(m.drivers()) == 0 })
}
