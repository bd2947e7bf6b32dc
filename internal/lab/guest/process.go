package guest

import "syscall"

// Process is a command that runs in a guest.
type Process struct {
	pid   int
	ended chan struct{}
	// status is set when it has ended.
	status syscall.WaitStatus
}

// Wait returns the exit status as a shell gives it.
func (p *Process) Wait() int {
	<-p.ended
	if p.status.Signaled() {
		return 128 + int(p.status.Signal())
	}
	return p.status.ExitStatus()
}

// Signal sends a signal to the command's process group, unless it has ended.
func (p *Process) Signal(signal syscall.Signal) {
	select {
	case <-p.ended:
	default:
		_ = syscall.Kill(-p.pid, signal) // It may be ending just now.
	}
}
