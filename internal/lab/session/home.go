package session

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/vswitch/control"
)

// HomeVariable names the directory for labs' sockets, in place of the one that
// holds a switch's default control socket.
const HomeVariable = "RBRIDGE_LAB_DIR"

// home has a directory for each lab, in which the lab's worker keeps a file
// locked. Any other is left from a worker that was killed.
type home string

const (
	dirSuffix  = ".rblab"
	lockName   = "lock"
	socketName = ".sock" // No switch has an empty name.
)

func findHome() (home, error) {
	path, err := filepath.Abs(cmp.Or(os.Getenv(HomeVariable), filepath.Dir(control.DefaultSocket())))
	return home(path), err
}

func (h home) dir(name plan.Name) string { return filepath.Join(string(h), string(name)+dirSuffix) }

// lock keeps others from making or removing directories.
func (h home) lock() (*os.File, error) {
	var stat unix.Stat_t
	if unix.Lstat(string(h), &stat) == nil && int(stat.Uid) != os.Geteuid() {
		return nil, fmt.Errorf("%s is another user's; set %s to a directory of your own", h, HomeVariable)
	}
	return lockFile(string(h), os.O_RDONLY, unix.LOCK_EX)
}

func lockFile(path string, flags, how int) (*os.File, error) {
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(file.Fd()), how)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// labs returns the labs that are up, and removes what killed ones have left.
func (h home) labs() ([]plan.Name, error) {
	locked, err := h.lock()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = locked.Close() }()
	entries, err := os.ReadDir(string(h))
	var up []plan.Name
	for _, e := range entries {
		name, ok := strings.CutSuffix(e.Name(), dirSuffix)
		if !ok || !e.IsDir() || removeUnlessLocked(h.dir(plan.Name(name))) {
			continue
		}
		if name, err := plan.ParseName(name); err == nil { // Else it only runs its checks.
			up = append(up, name)
		}
	}
	return up, err
}

// removeUnlessLocked reports whether no worker has the directory.
func removeUnlessLocked(path string) bool {
	lock, err := lockFile(filepath.Join(path, lockName), os.O_RDWR, unix.LOCK_EX|unix.LOCK_NB)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	_ = errors.Join(os.RemoveAll(path), lock.Close()) // The next command tries again.
	return true
}

// claim makes a lab's directory, and returns the function that removes it.
func (h home) claim(name plan.Name) (release func() error, err error) {
	if err := os.MkdirAll(string(h), 0o700); err != nil {
		return nil, fmt.Errorf("%w; set %s to a directory that you can write", err, HomeVariable)
	}
	locked, err := h.lock()
	if err != nil {
		return nil, err
	}
	defer func() { _ = locked.Close() }()
	path := h.dir(name)
	if !removeUnlessLocked(path) {
		return nil, fmt.Errorf("a lab named %s is up; end it with `rbridge lab down --lab %[1]s`, or give this one another name with --lab", name)
	}
	if err := os.Mkdir(path, 0o700); err != nil {
		return nil, fmt.Errorf("%w; set %s to a directory that you can write", err, HomeVariable)
	}
	own, err := lockFile(filepath.Join(path, lockName), os.O_RDWR|os.O_CREATE, unix.LOCK_EX)
	if err != nil {
		return nil, err
	}
	return func() error {
		if locked, err := h.lock(); err == nil {
			defer func() { _ = locked.Close() }()
		}
		return errors.Join(os.RemoveAll(path), own.Close())
	}, nil
}
