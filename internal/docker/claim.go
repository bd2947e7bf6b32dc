package docker

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/systemd"
	"github.com/rbridge/rbridge/internal/host/unixsock"
)

// This file makes a driver the only one at its socket and its file.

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
