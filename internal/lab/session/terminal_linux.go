package session

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"
)

// isInteractive reports whether this process is the foreground job of a terminal
// that has both its input and its output.
func isInteractive() bool { return isForeground(unix.Stdin) && isForeground(unix.Stdout) }

func isForeground(fd int) bool {
	group, err := unix.IoctlGetUint32(fd, unix.TIOCGPGRP)
	return err == nil && int(group) == unix.Getpgrp()
}

// lendTerminal returns the standard files for a command in another session: a
// pseudo-terminal that mirrors this process's own, until restore. A shell needs
// one of its own for job control.
func lendTerminal() (files []*os.File, restore func(), err error) {
	cooked, err := unix.IoctlGetTermios(unix.Stdin, unix.TCGETS)
	if err != nil {
		return nil, nil, err
	}
	near, far, err := openPseudoTerminal()
	if err != nil {
		return nil, nil, err
	}
	files, farFD := []*os.File{far, far, far}, int(far.Fd())
	if !isForeground(unix.Stderr) {
		files[2] = os.Stderr
	}
	err = errors.Join(unix.IoctlSetTermios(farFD, unix.TCSETS, cooked), unix.IoctlSetTermios(unix.Stdin, unix.TCSETS, raw(*cooked)))
	if err != nil {
		return nil, nil, errors.Join(err, near.Close(), far.Close())
	}
	stopResizing := followSize(farFD)
	printed := make(chan struct{})
	go func() { _, _ = io.Copy(near, os.Stdin) }()
	go func() {
		defer close(printed)
		_, _ = io.Copy(os.Stdout, near) // It ends with an error when nobody has the far side.
	}()
	return files, func() {
		const lastOutput = 500 * time.Millisecond // A background job may keep the far side open.
		stopResizing()
		_ = far.Close()
		select {
		case <-printed:
		case <-time.After(lastOutput):
		}
		_ = near.Close()
		_ = unix.IoctlSetTermios(unix.Stdin, unix.TCSETS, cooked)
	}, nil
}

func openPseudoTerminal() (near, far *os.File, err error) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, err
	}
	near = os.NewFile(uintptr(fd), "/dev/ptmx")
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)); err == nil {
		far, err = os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		return nil, nil, errors.Join(err, near.Close())
	}
	return near, far, nil
}

// raw returns the settings with which a terminal passes each byte as it is.
func raw(t unix.Termios) *unix.Termios {
	t.Iflag &^= unix.IGNBRK | unix.BRKINT | unix.PARMRK | unix.ISTRIP | unix.INLCR | unix.IGNCR | unix.ICRNL | unix.IXON
	t.Oflag &^= unix.OPOST
	t.Lflag &^= unix.ECHO | unix.ECHONL | unix.ICANON | unix.ISIG | unix.IEXTEN
	t.Cc[unix.VMIN], t.Cc[unix.VTIME] = 1, 0
	return &t
}

// followSize keeps a terminal as large as this process's own.
func followSize(fd int) (stop func()) {
	resize := func() {
		if size, err := unix.IoctlGetWinsize(unix.Stdin, unix.TIOCGWINSZ); err == nil {
			_ = unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, size)
		}
	}
	changed, done := make(chan os.Signal, 1), make(chan struct{})
	signal.Notify(changed, unix.SIGWINCH)
	resize()
	go func() {
		defer close(done)
		for range changed {
			resize()
		}
	}()
	return func() {
		signal.Stop(changed)
		close(changed)
		<-done
	}
}
