package docker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/systemd"
	"github.com/rbridge/rbridge/internal/host/unixsock"
	"github.com/rbridge/rbridge/internal/text/ratelog"
	"github.com/rbridge/rbridge/vswitch/control"
)

// This file is the driver's process. Its standard input ends when the switch does. On its
// standard output it writes readyLine once it serves, and closes that once it has dealt with
// the switch's end. Its standard error is a log in JSON.

// Config says what a driver serves.
type Config struct {
	// Socket is where Docker looks for the driver, and State is its file.
	Socket, State string
	// Control is the switch's control socket.
	Control string
}

const (
	readyLine = "ready\n"
	// retirePath is where a new driver asks the old one to make way.
	retirePath = "/rbridge.Retire"
)

// Serve is the whole of a process that [Launch] has started.
func Serve(cfg Config) error {
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	queue := ratelog.NewQueue(os.Stderr, func(uint64) {})
	defer queue.Flush()
	d := &driver{
		log:  ratelog.Limit(slog.New(slog.NewJSONHandler(queue, nil))),
		file: cfg.State, sw: &remote{client: control.NewClient(cfg.Control), pid: os.Getppid(), patience: switchPatience},
	}

	tookOver := retire(cfg.Socket)
	socket, err := listen(cfg.Socket)
	if err != nil {
		return fmt.Errorf("socket for Docker (--docker-name) %s: %w", cfg.Socket, err)
	}
	defer socket.close()
	lock, err := d.open()
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()

	if !tookOver {
		go d.dropForgotten(slices.Clone(d.Networks))
	}

	mux := d.routes()
	mux.HandleFunc("POST "+retirePath, func(w http.ResponseWriter, _ *http.Request) {
		if !d.sw.ended.Load() {
			reply(w, failure{"the switch is running"})
			return
		}
		stop()
		reply(w, empty{})
	})
	server := &http.Server{
		Handler: mux, ConnContext: noteCaller, ReadHeaderTimeout: time.Minute,
		ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}
	go func() { _ = server.Serve(socket); stop() }()
	fmt.Print(readyLine)

	d.run(ctx, socket)
	socket.close()
	finish, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = server.Shutdown(finish)
	d.mu.Lock() // No call that is left may change anything now.
	return d.storeChanges()
}

// open locks and reads the file, and brings the switch in line with it.
func (d *driver) open() (lock *os.File, err error) {
	if lock, err = lockFile(d.file + ".lock"); err != nil {
		return nil, fmt.Errorf("file of Docker's networks (--docker-state) %s: %w", d.file, err)
	}
	if d.records, err = load(d.file); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	const grace = 3 * time.Second // For a container that was starting.
	for _, n := range d.Networks {
		for _, e := range n.Endpoints {
			e.due = time.Now().Add(grace)
		}
	}
	d.catchUp()
	return lock, nil
}

// run keeps things in line until the driver is told to stop, has lost its socket, or is of no more use.
func (d *driver) run(ctx context.Context, socket *listener) {
	ended := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		d.sw.ended.Store(true)
		close(ended)
	}()
	const checkEvery = 5
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for round := 1; socket.isThere(); round++ {
		justEnded := false
		select {
		case <-ctx.Done():
			return
		case <-ended:
			ended, justEnded = nil, true
		case <-tick.C:
		}
		d.sw.probe()
		d.mu.Lock()
		isIdle := len(d.Networks) == 0
		if d.behind && ended != nil || !isIdle && round%checkEvery == 0 {
			d.catchUp()
		}
		d.mu.Unlock()
		if ended == nil && isIdle {
			return
		} else if justEnded {
			_ = os.Stdout.Close()
		}
	}
}

// retire ends the driver that a former switch has left at a socket, and reports whether there was one.
func retire(socket string) bool {
	old, err := os.Lstat(socket)
	if err != nil {
		return false
	}
	response, err := clientFor(socket, switchPatience).Post("http://driver"+retirePath, "", nil)
	if err != nil {
		return false
	}
	defer func() { _ = response.Body.Close() }()
	var answer failure
	err = json.NewDecoder(io.LimitReader(response.Body, maxRequest)).Decode(&answer)
	return err == nil && answer.Err == "" && soon(func() bool { return !isAt(socket, old) })
}

// soon waits a few seconds at most for what another driver is about to do.
func soon(done func() bool) bool {
	for deadline := time.Now().Add(3 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func lockFile(path string) (*os.File, error) {
	err := os.MkdirAll(filepath.Dir(path), 0o700)
	if err != nil {
		return nil, systemd.Explain(path, err)
	}
	lock, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, systemd.Explain(path, err)
	}
	if !soon(func() bool {
		return !errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
	}) {
		return nil, errors.Join(errors.New("another driver is using it; give another path"), lock.Close())
	}
	return lock, nil
}

// listener is a socket that only root can use. It never removes another's from its path.
type listener struct {
	*net.UnixListener
	path    string
	file    os.FileInfo
	closing sync.Once
}

func listen(path string) (*listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	l := &listener{path: path}
	return l, unixsock.Claim(path, func() error {
		socket, err := (&net.ListenConfig{Control: unixsock.Private}).Listen(context.Background(), "unix", path)
		if err != nil {
			return err
		}
		l.UnixListener = socket.(*net.UnixListener)
		l.SetUnlinkOnClose(false)
		l.file, err = os.Lstat(path)
		return err
	})
}

func (l *listener) isThere() bool { return isAt(l.path, l.file) }

func isAt(path string, file os.FileInfo) bool {
	now, err := os.Lstat(path)
	return err == nil && os.SameFile(now, file)
}

func (l *listener) close() {
	l.closing.Do(func() {
		if l.isThere() {
			_ = os.Remove(l.path) // Else the next driver does.
		}
		_ = l.Close()
	})
}
