package guest

import (
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/inside"
)

// Run gives the command the guest's network, name and view of other hosts. It
// shares the machine's files.
func (g *namespace) Run(c Command) (p *Process, err error) {
	err = inside.OnOwnThread(func() error {
		if err := inside.Enter(g.file); err != nil {
			return err
		}
		if err := unix.Unshare(unix.CLONE_FS | unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
			return fmt.Errorf("make namespaces for the command: %w", err)
		}
		if err := unix.Sethostname([]byte(g.name)); err != nil {
			return fmt.Errorf("set the host name: %w", err)
		}
		// These are comforts, which a container may forbid.
		_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
		_ = unix.Mount(c.HostsFile, "/etc/hosts", "", unix.MS_BIND, "")
		p, err = children().start(c)
		return err
	})
	return p, err
}

// reaper waits for every child. The first process of a PID namespace inherits
// the orphans too, so it can't leave the waiting to os/exec.
type reaper struct {
	mu      sync.Mutex
	running map[int]*Process
}

var children = sync.OnceValue(func() *reaper {
	r := &reaper{running: map[int]*Process{}}
	changed := make(chan os.Signal, 1)
	signal.Notify(changed, unix.SIGCHLD)
	go func() {
		for range changed {
			r.reap()
		}
	}()
	return r
})

func (r *reaper) start(c Command) (*Process, error) {
	attr := &syscall.ProcAttr{Dir: c.Dir, Env: c.Env, Sys: &syscall.SysProcAttr{Setsid: true, Setctty: c.Terminal}}
	for _, f := range c.Files {
		attr.Files = append(attr.Files, f.Fd())
	}
	defer runtime.KeepAlive(c.Files)
	r.mu.Lock()
	defer r.mu.Unlock()
	pid, err := syscall.ForkExec(c.Path, c.Args, attr)
	if err != nil {
		return nil, fmt.Errorf("run %s in %s: %w", c.Path, c.Dir, err)
	}
	r.running[pid] = &Process{pid: pid, ended: make(chan struct{})}
	return r.running[pid], nil
}

func (r *reaper) reap() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		var status syscall.WaitStatus
		pid, _ := syscall.Wait4(-1, &status, syscall.WNOHANG, nil)
		if pid <= 0 {
			return
		}
		if p := r.running[pid]; p != nil {
			delete(r.running, pid)
			p.status = status
			close(p.ended)
		}
	}
}
