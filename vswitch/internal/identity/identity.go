// Package identity chooses the names and addresses by which a switch is known.
package identity

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"os"
	"path/filepath"
	"strings"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Identity is fixed for as long as a switch runs.
type Identity struct {
	Name   string
	System trill.SystemID
	MAC    ether.MAC // The source of the frames that the switch makes.
}

// Choose takes what a config sets, and derives the rest.
func Choose(cfg *config.Config) Identity {
	host, _ := os.Hostname()
	system := chooseSystemID(cfg, host)
	return Identity{Name: cmp.Or(cfg.Name, host, "rbridge"), System: system, MAC: deriveMAC(system.String())}
}

// PortMAC returns the address of the switch's port of a name.
func (id Identity) PortMAC(name string) ether.MAC { return deriveMAC(id.System.String(), name) }

// chooseSystemID returns an ID that a restarted switch gets again, so that it
// takes over its own LSPs and nickname, and that no other switch gets. The boot
// ID tells machines apart even if they are clones; the namespace, name and
// control socket tell apart the switches of one machine.
func chooseSystemID(cfg *config.Config, host string) trill.SystemID {
	if cfg.SystemID != (trill.SystemID{}) {
		return cfg.SystemID
	}
	if cfg.Name == "" && cfg.Control == "" {
		return trill.SystemID(deriveMAC(rand.Text()))
	}
	// What a system lacks is left empty.
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/net")
	control := cfg.Control
	if control != "" {
		control, _ = filepath.Abs(control)
	}
	return trill.SystemID(deriveMAC(string(boot), namespace, host, cfg.Name, control))
}

// deriveMAC hashes some text to a locally administered unicast address.
func deriveMAC(parts ...string) ether.MAC {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	sum[0] = sum[0]&^1 | 2
	return ether.MAC(sum[:6])
}
