package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/rbridge/rbridge/internal/host/systemd"
)

// explain adds what to do to the system's reason for not reading a file.
func explain(path string, err error) error {
	switch {
	case systemd.Cause(path, err) != "":
		return systemd.Explain(path, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; let this user read it, or use sudo", err)
	case errors.Is(err, syscall.EISDIR):
		return fmt.Errorf("%w; name a file in it", err)
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	dir, unknown := filepath.Abs(filepath.Dir(path))
	if _, absent := os.Stat(dir); unknown != nil || absent != nil {
		return fmt.Errorf("%w; check the path, whose directory is missing too", err)
	}
	return fmt.Errorf("%w; check the name against the files in %s", err, dir)
}
