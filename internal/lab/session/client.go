package session

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/guest"
	"github.com/rbridge/rbridge/internal/lab/plan"
)

// Client talks to a lab that is up.
type Client struct {
	name plan.Name
	dir  string
}

// List returns the names of this user's labs that are up.
func List() ([]plan.Name, error) {
	h, err := findHome()
	if err != nil {
		return nil, err
	}
	return h.labs()
}

// Find returns a client for the lab of a name or, if that is empty, for the only one.
func Find(name plan.Name) (*Client, error) {
	h, err := findHome()
	if err != nil {
		return nil, err
	}
	switch up, err := h.labs(); {
	case err != nil:
		return nil, err
	case len(up) == 0 && os.Geteuid() != 0:
		return nil, errors.New("no lab is up for this user; start one with `rbridge lab up [FILE]`, or use sudo for one that sudo started")
	case len(up) == 0:
		return nil, errors.New("no lab is up; start one with `rbridge lab up [FILE]`")
	case name != "":
		return &Client{name, h.dir(name)}, plan.Among("lab", name, up)
	case len(up) > 1:
		return nil, fmt.Errorf("several labs are up (%s); choose one with --lab NAME", strings.Trim(fmt.Sprint(up), "[]"))
	default:
		return &Client{up[0], h.dir(up[0])}, nil
	}
}

func (c *Client) send(r Request, files ...*os.File) (*net.UnixConn, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: filepath.Join(c.dir, socketName)})
	if err != nil {
		return nil, fmt.Errorf("lab %s doesn't answer; it is still coming up, or going down", c.name)
	}
	var fds []int
	var rights []byte
	for _, f := range files {
		fds = append(fds, int(f.Fd()))
		rights = syscall.UnixRights(fds...)
	}
	// If the lab refuses a request unread, its reply says why.
	if _, _, err := conn.WriteMsgUnix([]byte{'\n'}, rights, nil); err == nil {
		_ = gob.NewEncoder(conn).Encode(r)
	}
	return conn, nil
}

// Ask makes a request, and prints its output to w.
func (c *Client) Ask(w io.Writer, r Request) error {
	conn, err := c.send(r)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if _, err := relay(w, gob.NewDecoder(conn)); err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, conn) // After [Down], this lasts until the lab is gone.
	return nil
}

// Roster returns the lab's switches and hosts.
func (c *Client) Roster() (r lab.Roster, err error) {
	var encoded bytes.Buffer
	if err := c.Ask(&encoded, Request{Op: roster}); err != nil {
		if strings.HasPrefix(err.Error(), unknownRequest) {
			return c.olderRoster()
		}
		return r, err
	}
	err = json.Unmarshal(encoded.Bytes(), &r)
	return r, err
}

// Socket returns the control socket of one of the lab's switches or endnodes.
func (c *Client) Socket(name plan.Name) string { return lab.Socket(c.dir, name) }

// noProgram blames the host first: where that was left out, the program's name
// stands in its place.
func (c *Client) noProgram(host plan.Name, cause error) error {
	r, err := c.Roster()
	if err == nil {
		err = plan.Among("host", host, r.HostNames())
	}
	return cmp.Or(err, fmt.Errorf("%w; a host runs the programs of this machine", cause))
}

// Run runs a command in a host as if it were this process's child, and returns
// its exit status.
func (c *Client) Run(host plan.Name, args []string) (int, error) {
	path, err := exec.LookPath(args[0])
	if err != nil {
		return 0, c.noProgram(host, err)
	}
	dir, err := os.Getwd()
	if err != nil {
		return 0, err
	}
	// In the lab's user namespace, rbridge would look for labs in root's place.
	if err := os.Setenv(HomeVariable, filepath.Dir(c.dir)); err != nil {
		return 0, err
	}
	command := guest.Program{Path: path, Args: args, Dir: dir, Env: os.Environ()}
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT, syscall.SIGHUP)
	defer signal.Stop(signals)

	files := []*os.File{os.Stdin, os.Stdout, os.Stderr}
	if command.Terminal = isInteractive(); command.Terminal {
		var restore func()
		if files, restore, err = lendTerminal(); err != nil {
			return 0, fmt.Errorf("open a terminal for the command: %w", err)
		}
		defer restore()
	}
	conn, err := c.send(Request{Op: run, First: host, Program: command}, files...)
	if err != nil {
		return 0, err
	}
	done := make(chan struct{})
	defer func() {
		close(done)
		_ = conn.Close()
	}()
	go func() {
		for {
			select {
			case s := <-signals:
				_ = gob.NewEncoder(conn).Encode(signalRequest{s.(syscall.Signal)}) // It may have ended.
			case <-done:
				return
			}
		}
	}()
	return relay(io.Discard, gob.NewDecoder(conn))
}
