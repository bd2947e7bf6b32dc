package lab

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/render"
)

// Ping pings an address from a host, or each address of another host.
func (l *Lab) Ping(ctx context.Context, w io.Writer, name plan.Name, target string) error {
	const limit = 3 * time.Second
	from, err := l.host(name)
	if err != nil {
		return err
	}
	probes, err := l.probesFor(from, target)
	if err != nil {
		return err
	}
	ping(ctx, probes, within(limit))
	err = render.Table(w, "ADDRESS RESULT", probes, func(p *probe) []string { return []string{p.addr.String(), p.result()} })
	if slices.ContainsFunc(probes, func(p *probe) bool { return p.err != nil }) {
		return fmt.Errorf("%s can't reach %s", name, target)
	}
	return err
}

func (l *Lab) probesFor(from *host, target string) (probes []*probe, err error) {
	if addr, err := netip.ParseAddr(target); err == nil {
		return []*probe{{from: from, addr: addr.Unmap()}}, nil
	}
	name, err := plan.ParseName(target)
	if err != nil {
		return nil, fmt.Errorf("%.60q is neither an IP address nor the name of a host", target)
	}
	to, err := l.host(name)
	if err != nil {
		return nil, err
	}
	for _, p := range to.IP.List() {
		if to.Label != from.Label && len(l.plan.Owners(from.Label, p.Addr())) > 0 {
			return nil, fmt.Errorf("%s is in %v, and in %v its address %v is another host's; ping the address if you mean that one",
				name, to.Label, from.Label, p.Addr())
		}
		probes = append(probes, &probe{from: from, addr: p.Addr()})
	}
	return probes, nil
}

// Run starts a command in a host, where the hosts of its label go by their names.
func (l *Lab) Run(name plan.Name, p guest.Program, files []*os.File) (*guest.Process, error) {
	h, err := l.host(name)
	if err != nil {
		return nil, err
	}
	c := guest.Command{Program: p, Files: files}
	if c.HostsFile, err = l.hostsFile(h); err != nil {
		return nil, err
	}
	return h.guest.Run(c)
}

func (l *Lab) hostsFile(h *host) (string, error) {
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	path := filepath.Join(l.options.Dir, strings.Replace(h.Label.String(), ":", "", 1)+".hosts")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	var b strings.Builder
	b.WriteString("127.0.0.1 localhost\n::1 localhost\n")
	for _, other := range l.hosts {
		for _, p := range other.IP.List() {
			if other.Label == h.Label {
				fmt.Fprintf(&b, "%v %s\n", p.Addr(), other.Name)
			}
		}
	}
	return path, os.WriteFile(path, []byte(b.String()), 0o644)
}
