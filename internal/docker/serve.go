package docker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/internal/text/ratelog"
	"github.com/rbridge/rbridge/vswitch/control"
)

// This file is the driver's process. Its standard input ends when the switch does. On its
// standard output it writes readyLine once it serves, and then its faults in JSON whenever they
// change. It closes that once it has dealt with the switch's end. Its standard error is a log in JSON.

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

	if _, err := load(cfg.State); errors.Is(err, errLaterVersion) {
		return err // A driver that is left of that version goes on answering Docker.
	}
	tookOver := retire(cfg.Socket)
	socket, err := listen(cfg.Socket)
	if err != nil {
		return fmt.Errorf("socket for Docker %s: %w (--docker-name NAME makes it NAME.sock)", cfg.Socket, err)
	}
	defer socket.close()
	lock, err := d.open(tookOver)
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
		d.mu.Lock()
		d.unsaved = true // The file may have been damaged or deleted since it was written.
		d.mu.Unlock()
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
func (d *driver) open(tookOver bool) (lock *os.File, err error) {
	if lock, err = lockFile(d.file + ".lock"); err != nil {
		return nil, fmt.Errorf("file of Docker's networks (--docker-state) %s: %w", d.file, err)
	}
	if d.records, err = load(d.file); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	grace := 3 * time.Second // A device outside its container is most likely of one that ended unheard.
	if tookOver {
		grace = startPatience // The last driver heard all calls, so its container may be starting.
	}
	for _, n := range d.Networks {
		for _, e := range n.Endpoints {
			e.expect(n.Engine, grace)
		}
	}
	d.unsaved = len(d.Networks) > 0 // That shows at once whether the file can be written.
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
	var told []control.DockerFault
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
		if d.behind && ended != nil || (!isIdle || len(d.orphans) > 0) && round%checkEvery == 0 {
			d.catchUp()
		}
		faults := d.faults()
		d.mu.Unlock()
		if !slices.Equal(faults, told) {
			told = faults
			_ = json.NewEncoder(os.Stdout).Encode(faults) // The switch may have ended.
		}
		if ended == nil && isIdle {
			return
		} else if justEnded {
			_ = os.Stdout.Close()
		}
	}
}
