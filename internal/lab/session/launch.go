package session

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
)

// Life is how long a lab lasts.
type Life uint8

// The lives of a lab.
const (
	// UntilChecked runs the checks and ends.
	UntilChecked Life = iota
	// UntilStopped stays up while [Launch] runs.
	UntilStopped
	// UntilDown stays up after [Launch] has returned.
	UntilDown
)

// Order says which lab to run, and how.
type Order struct {
	Source plan.Source
	Name   plan.Name
	Life   Life
	// InProcess is the reason to use in-process hosts. If it is empty, they are
	// used only where the system allows nothing else.
	InProcess string
}

// work is what a worker reads first.
type work struct {
	Order
	Home home // Empty if the lab needs no files.
}

// Launch starts a worker, which is this program with workerArgs, and prints to w
// what it tells. The lab goes down if ctx ends first.
func Launch(ctx context.Context, w io.Writer, o Order, workerArgs ...string) error {
	p, err := o.Source.Parse()
	if err != nil {
		return err
	}
	job := work{Order: o}
	if o.Life != UntilChecked || len(p.Directories) > 0 {
		if job.Home, err = findHome(); err != nil {
			return err
		}
	}
	child, err := startWorker(&job, workerArgs)
	if err != nil {
		return fmt.Errorf("start the lab's process: %w", err)
	}
	_ = gob.NewEncoder(child.orders).Encode(job) // If the worker has died, its replies end too.
	defer context.AfterFunc(ctx, func() { _ = child.orders.Close() })()

	_, err = relay(w, gob.NewDecoder(child.replies))
	if err == nil && o.Life == UntilDown {
		return child.Process.Release()
	}
	_ = errors.Join(child.orders.Close(), child.replies.Close())
	if end := child.Wait(); errors.Is(err, errEnded) {
		if job.Home != "" {
			_, _ = job.Home.labs() // Removes what the worker could not.
		}
		return fmt.Errorf("the lab's process ended early: %w", end)
	}
	return err
}

type worker struct {
	*exec.Cmd
	orders  io.WriteCloser
	replies io.ReadCloser
}

// startWorker isolates the worker as well as it can. If it can't, it puts the
// reason in job.
func startWorker(job *work, args []string) (*worker, error) {
	if job.InProcess == "" {
		isolations, refusal := guest.Isolations()
		for _, isolation := range isolations {
			child, err := spawn(args, isolation)
			if err == nil {
				return child, nil
			}
			if errno, ok := errors.AsType[syscall.Errno](err); ok {
				err = errno
			}
			refusal = fmt.Errorf("this system allows no user namespace (%w)", err)
		}
		job.InProcess = refusal.Error()
	}
	return spawn(args, syscall.SysProcAttr{})
}

func spawn(args []string, attr syscall.SysProcAttr) (*worker, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := &worker{Cmd: exec.Command(self, args...)}
	attr.Setsid = true // A signal to the launcher's group leaves the worker to clean up.
	child.SysProcAttr = &attr
	child.Stderr = struct{ io.Writer }{os.Stderr} // By a pipe, so that a lab that stays up holds nothing of its caller's.
	if child.orders, err = child.StdinPipe(); err != nil {
		return nil, err
	}
	if child.replies, err = child.StdoutPipe(); err != nil {
		return nil, err
	}
	return child, child.Start()
}
