package session

import (
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/internal/lab/plan"
)

const (
	// maxRequests is the most at one time, running commands among them.
	maxRequests    = 256
	requestTimeout = 10 * time.Second
	// hangUpGrace is the time between SIGHUP and SIGKILL for a command whose caller has left.
	hangUpGrace = time.Second
)

// lastWords holds the connections that asked for the lab's end. They close when
// the process does, which tells their clients that nothing is left.
var lastWords = make(chan net.Conn, maxRequests)

// serve answers requests until ctx ends, and then waits for those under way.
func (s *server) serve(ctx context.Context, listener net.Listener) {
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var running sync.WaitGroup
	defer running.Wait()
	turns := make(chan struct{}, maxRequests)
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			time.Sleep(10 * time.Millisecond) // Out of descriptors, or closed.
			continue
		}
		select {
		case turns <- struct{}{}:
			running.Go(func() {
				s.answer(ctx, conn.(*net.UnixConn))
				<-turns
			})
		default:
			replier{gob.NewEncoder(conn)}.finish(0, fmt.Errorf("the lab is busy with its limit of %d commands; end some", maxRequests))
			_ = conn.Close()
		}
	}
}

func (s *server) answer(ctx context.Context, conn *net.UnixConn) {
	out, in := replier{gob.NewEncoder(conn)}, gob.NewDecoder(io.LimitReader(conn, maxRequestSize))
	_ = conn.SetReadDeadline(time.Now().Add(requestTimeout))
	var r Request
	files, err := receiveFiles(conn)
	if err == nil {
		err = in.Decode(&r)
	}
	_ = conn.SetReadDeadline(time.Time{})
	if r.Op == Down {
		out.finish(0, nil)
		lastWords <- conn
		s.stop()
		return
	}
	// A client that doesn't read can't keep the lab up.
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(hangUpGrace)) })()
	defer func() { _ = conn.Close() }()
	switch {
	case err != nil:
		closeAll(files)
		out.finish(0, fmt.Errorf("bad request: %w; it may have %d bytes, and must come from the rbridge that started the lab", err, maxRequestSize))
	case r.Op == run:
		out.finish(s.run(ctx, r, files, in))
	default:
		closeAll(files)
		ctx, cancel := context.WithCancel(ctx)
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			cancel() // The client has left.
		}()
		out.finish(0, s.do(ctx, out, r))
	}
}

func (s *server) do(ctx context.Context, w io.Writer, r Request) error {
	switch first, second := r.First, r.Second; r.Op {
	case Status:
		return s.lab.Status(w)
	case Check:
		return s.lab.Check(ctx, w)
	case Draw:
		return s.lab.Draw(w, r.Text)
	case Cut:
		return s.lab.Cut(ctx, w, first, second, r.Silent)
	case Heal:
		return s.lab.Heal(ctx, w, first, second)
	case Move:
		return s.lab.Move(ctx, w, first, second)
	case Ping:
		return s.lab.Ping(ctx, w, first, r.Text)
	case roster:
		return json.NewEncoder(w).Encode(s.lab.Roster())
	case find:
		return plan.Among("switch", first, s.lab.Roster().Nodes())
	}
	return fmt.Errorf("%s %q; was it started by an older rbridge?", unknownRequest, r.Op)
}

// run runs a command, and passes it the client's signals.
func (s *server) run(ctx context.Context, r Request, files []*os.File, signals *gob.Decoder) (int, error) {
	process, err := s.lab.Run(r.First, r.Program, files)
	closeAll(files)
	if err != nil {
		return 0, err
	}
	hangUp := func() {
		process.Signal(syscall.SIGHUP)
		time.AfterFunc(hangUpGrace, func() { process.Signal(syscall.SIGKILL) })
	}
	defer context.AfterFunc(ctx, hangUp)()
	go func() {
		for next := (signalRequest{}); signals.Decode(&next) == nil; {
			process.Signal(next.Signal)
		}
		hangUp()
	}()
	status := process.Wait()
	if ctx.Err() != nil {
		return 0, errEnded
	}
	return status, nil
}

// receiveFiles reads the byte that begins a request, and the files sent with it.
func receiveFiles(conn *net.UnixConn) (files []*os.File, err error) {
	const most, fdSize = 3, 4
	control := make([]byte, syscall.CmsgSpace(most*fdSize))
	_, n, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return nil, err
	}
	messages, err := syscall.ParseSocketControlMessage(control[:n])
	for _, m := range messages {
		fds, failure := syscall.ParseUnixRights(&m)
		err = errors.Join(err, failure)
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "the client's"))
		}
	}
	return files, err
}

func closeAll(files []*os.File) {
	for _, f := range files {
		_ = f.Close() // Nothing was written through this copy.
	}
}
