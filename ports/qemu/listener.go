package qemu

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/internal/host/unixsock"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/outlet"
)

// patrolInterval is how often a listener looks for VMs that came or went unheard.
const patrolInterval = 500 * time.Millisecond

// listener is what both kinds of listener share: the socket's file, and the
// search for VMs beside it.
type listener struct {
	path   string
	prefix string // What the file names of VMs beside it begin with.
	file   fs.FileInfo
	socket io.Closer
	roster roster

	gate     outlet.Gate
	acceptor ports.Acceptor
	tasks    sync.WaitGroup
	closing  sync.Once
	closed   chan struct{}
}

func (l *listener) open(c Config, bind func() (io.Closer, error)) error {
	if c.MaxPeers < 0 {
		return fmt.Errorf("%d is not a number of peers; give a positive one", c.MaxPeers)
	}
	l.path, l.prefix, l.closed = c.Path, filepath.Base(c.Path)+"@", make(chan struct{})
	l.SetMaxPeers(c.MaxPeers)
	return unixsock.Claim(c.Path, func() (err error) {
		if l.socket, err = bind(); err != nil {
			return err
		}
		mode := fs.FileMode(0o600)
		if l.dirHas(fs.ModeSetgid) {
			mode = 0o660
		}
		if l.file, err = os.Lstat(l.path); err == nil {
			err = os.Chmod(l.path, mode)
		}
		if err != nil {
			_ = l.Close()
		}
		return err
	})
}

// SetMaxPeers changes [Config.MaxPeers]. VMs beyond it stay.
func (l *listener) SetMaxPeers(n int) { l.roster.setLimit(cmp.Or(n, defaultMaxPeers)) }

func (l *listener) dirHas(bit fs.FileMode) bool {
	dir, err := os.Stat(filepath.Dir(l.path))
	return err == nil && dir.Mode()&bit != 0
}

// start runs serve in the background, and patrol now and at intervals.
func (l *listener) start(a ports.Acceptor, serve, patrol func()) {
	l.acceptor = a
	l.gate.Open()
	if !l.gate.Enter() {
		return
	}
	defer l.gate.Leave()
	l.tasks.Go(serve)
	l.tasks.Go(func() {
		for patrol(); l.pause(patrolInterval); {
			patrol()
		}
	})
}

// pause waits, and reports whether the listener is still open.
func (l *listener) pause(d time.Duration) bool {
	select {
	case <-l.closed:
		return false
	case <-time.After(d):
		return true
	}
}

// strangers returns the file names of the sockets beside the listener's that
// have no port yet.
func (l *listener) strangers() (names []string) {
	entries, _ := os.ReadDir(filepath.Dir(l.path)) // If it can't be read, VMs must come by themselves.
	for _, e := range entries {
		name := e.Name()
		if strings.HasPrefix(name, l.prefix) && e.Type() == fs.ModeSocket && l.roster.find([]byte(name)) == nil && l.trusts(e) {
			names = append(names, name)
		}
	}
	return names
}

// trusts keeps other users from getting a port by way of a directory like /tmp.
func (l *listener) trusts(e fs.DirEntry) bool {
	info, err := e.Info()
	if err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() || !l.dirHas(0o002)
}

func (l *listener) beside(name string) string { return filepath.Join(filepath.Dir(l.path), name) }

// offer hands a new port to the switch, or else closes it. address is that of
// the VM's own socket, if it has one.
func (l *listener) offer(address string, p ports.Port, link *link) bool {
	if l.gate.Enter() {
		defer l.gate.Leave()
		if name, ok := l.roster.add(address, l.nameFor(address), p); ok {
			link.release = func() { l.roster.remove(address, name) }
			if l.acceptor.Accept(name, p) {
				return true
			}
		}
		l.acceptor.Dropped(ports.DropPeerLimit, 1)
	}
	_ = p.Close() // Nothing was sent on it.
	return false
}

// nameFor makes a port's name of an address, which the peer chose.
func (l *listener) nameFor(address string) string {
	const maxLen = 32
	name := address[strings.LastIndexByte(address, '/')+1:]
	name = strings.Map(func(r rune) rune {
		if r == '-' || r == '.' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' {
			return r
		}
		return '_'
	}, strings.TrimSuffix(strings.TrimPrefix(name, l.prefix), ".sock"))
	return name[:min(len(name), maxLen)]
}

func (l *listener) dropped(why ports.Drop, frames int) {
	if l.gate.Enter() {
		defer l.gate.Leave()
		l.acceptor.Dropped(why, frames)
	}
}

// Close implements [ports.Listener]. It removes the socket's file, unless
// another has taken its place.
func (l *listener) Close() (err error) {
	l.closing.Do(func() {
		l.gate.Close()
		close(l.closed)
		if now, missing := os.Lstat(l.path); missing == nil && os.SameFile(now, l.file) {
			err = os.Remove(l.path)
		}
		err = errors.Join(err, l.socket.Close())
		l.tasks.Wait()
	})
	return err
}
