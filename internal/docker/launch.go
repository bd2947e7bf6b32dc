package docker

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/vswitch/control"
)

// Process is a switch's hold on its driver.
type Process struct {
	args   []string
	log    *slog.Logger
	stop   chan struct{}
	closed chan struct{}
	faults atomic.Pointer[[]control.DockerFault]
}

// Launch starts this program again with some arguments, on which it must call [Serve].
// It returns once the driver serves, and starts another whenever that ends.
func Launch(args []string, log *slog.Logger) (*Process, error) {
	switch {
	case runtime.GOOS != "linux":
		return nil, errors.New("--docker needs Linux; run the switch on the machine of Docker's engine")
	case os.Geteuid() != 0:
		return nil, errors.New("--docker needs root, as Docker's engine does; run this with sudo")
	}
	p := &Process{args: args, log: log, stop: make(chan struct{}), closed: make(chan struct{})}
	c, err := p.start()
	if err != nil {
		return nil, err
	}
	go p.keep(c)
	return p, nil
}

// Close tells the driver that the switch is going. It ends too, unless Docker has networks of it.
func (p *Process) Close() error {
	close(p.stop)
	select {
	case <-p.closed:
	case <-time.After(2 * time.Second): // It may be stopped.
	}
	return nil
}

// Faults returns what the driver has last said that it can't mend.
func (p *Process) Faults() []control.DockerFault { return *p.faults.Load() }

func (p *Process) hearFaults(output io.Reader) {
	for lines := json.NewDecoder(output); ; {
		var faults []control.DockerFault
		if lines.Decode(&faults) != nil {
			break
		}
		p.faults.Store(&faults)
	}
	_, _ = io.Copy(io.Discard, output)
}

// child is one run of the driver.
type child struct {
	input io.Closer
	quiet chan struct{} // It has closed its output, or has ended.
}

func (p *Process) start() (*child, error) {
	// This path still leads to the program after an upgrade has replaced its file.
	cmd := &exec.Cmd{Path: "/proc/self/exe", Args: append([]string{"rbridge"}, p.args...), Dir: "/"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // A terminal's signals are for the switch.
	input, errIn := cmd.StdinPipe()
	output, errOut := cmd.StdoutPipe()
	log, errLog := cmd.StderrPipe()
	err := errors.Join(errIn, errOut, errLog)
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start Docker's driver: %w", err)
	}
	if _, err := io.ReadFull(output, make([]byte, len(readyLine))); err != nil {
		var last string
		p.relay(log, func(line string) { last = line })
		if err = cmd.Wait(); last == "" {
			return nil, fmt.Errorf("start Docker's driver: %w", err)
		}
		return nil, errors.New(strings.TrimPrefix(last, "rbridge: "))
	}
	c := &child{input: input, quiet: make(chan struct{})}
	p.faults.Store(new([]control.DockerFault))
	go func() {
		p.hearFaults(output)
		close(c.quiet)
	}()
	go func() {
		p.relay(log, func(line string) { p.log.Error("Docker's driver failed", "output", line) })
		_ = cmd.Wait() // It has said why.
	}()
	return c, nil
}

func (p *Process) keep(c *child) {
	defer close(p.closed)
	for {
		select {
		case <-p.stop:
			_ = c.input.Close()
			<-c.quiet
			return
		case <-c.quiet:
		}
		p.log.Warn("Docker's driver has ended; starting it again")
		for pause := 100 * time.Millisecond; ; pause = min(2*pause, 10*time.Second) {
			select {
			case <-p.stop:
				return
			case <-time.After(pause):
			}
			var err error
			if c, err = p.start(); err == nil {
				break
			}
			p.log.Error("Docker's driver didn't start", "error", err)
			p.faults.Store(&[]control.DockerFault{{Problem: "the driver doesn't start: " + err.Error(), Advice: "The switch keeps trying."}})
		}
	}
}

// relay puts the driver's log in the switch's, and gives other lines to a function.
func (p *Process) relay(log io.Reader, other func(line string)) {
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var head struct {
			Level slog.Level
			Msg   string
		}
		var fields map[string]any
		if json.Unmarshal(lines.Bytes(), &head) != nil || json.Unmarshal(lines.Bytes(), &fields) != nil {
			other(lines.Text())
			continue
		}
		var attrs []slog.Attr
		for _, key := range slices.Sorted(maps.Keys(fields)) {
			if key != slog.TimeKey && key != slog.LevelKey && key != slog.MessageKey {
				attrs = append(attrs, slog.Any(key, fields[key]))
			}
		}
		p.log.LogAttrs(context.Background(), head.Level, head.Msg, attrs...)
	}
	_, _ = io.Copy(io.Discard, log) // After a line that is too long.
}
