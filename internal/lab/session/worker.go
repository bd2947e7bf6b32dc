package session

import (
	"context"
	"crypto/rand"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/vswitch/control"
)

// Work is the main function of the process that [Launch] starts.
func Work(ctx context.Context) error {
	var job work
	if err := gob.NewDecoder(os.Stdin).Decode(&job); err != nil {
		return errors.New("this command is for rbridge's own use; run `rbridge lab`")
	}
	// The launcher may be gone. To ignore the signal would make guests' commands ignore it too.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	s := &server{job: job, launcher: replier{gob.NewEncoder(os.Stdout)}}
	ctx, s.stop = context.WithCancel(ctx)
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		if !s.detached.Load() {
			s.stop()
		}
	}()
	err := s.work(ctx)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	s.launcher.finish(0, err)
	return nil
}

// server is a worker's state.
type server struct {
	job      work
	launcher replier
	detached atomic.Bool
	stop     context.CancelFunc
	lab      *lab.Lab
}

func (s *server) work(ctx context.Context) (err error) {
	p, err := s.job.Source.Parse()
	if err != nil {
		return err
	}
	options := lab.Options{InProcess: s.job.InProcess, Serve: s.job.Life != UntilChecked}
	if options.InProcess == "" {
		if err := guest.Prepare(); err != nil {
			options.InProcess = err.Error()
		}
	}
	if s.job.Home != "" {
		name := s.job.Name
		if s.job.Life == UntilChecked {
			name = plan.Name("." + rand.Text()[:8]) // No command can name it.
		}
		release, failure := s.job.Home.claim(name)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, release()) }()
		options.Dir = s.job.Home.dir(name)
	}
	if s.lab, err = lab.Start(ctx, p, options, s.launcher); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.lab.Close()) }()
	if s.job.Life == UntilChecked {
		return s.lab.Check(ctx, s.launcher)
	}
	return s.stayUp(ctx, options.Dir)
}

func (s *server) stayUp(ctx context.Context, dir string) error {
	listener, err := control.Listen(filepath.Join(dir, socketName))
	if err != nil {
		return err
	}
	if s.job.Life == UntilDown {
		fmt.Fprintf(s.launcher, "Lab %s is up. `rbridge lab status` describes it, and `rbridge lab down` ends it.\n", s.job.Name)
		s.detached.Store(true)
		s.launcher.finish(0, nil)
	} else {
		fmt.Fprintf(s.launcher, "Lab %s is up. Try `rbridge lab status` in another terminal. Ctrl-C ends it.\n", s.job.Name)
	}
	s.serve(ctx, listener)
	return nil
}
