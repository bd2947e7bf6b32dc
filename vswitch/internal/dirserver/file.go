package dirserver

import (
	"os"
	"time"

	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch/config"
)

// File is a directory file as it was last read. The zero value is no directory.
type File struct {
	settings config.Directory
	maxSize  int
	records  []directory.Record
	version  os.FileInfo // From before it was read.
}

// Load reads the directory file that a config names, if it names one.
func Load(cfg *config.Config) (File, error) {
	if cfg.Directory.File == "" {
		return File{}, nil
	}
	f := File{settings: cfg.Directory, maxSize: cfg.Limits.WithDefaults().FileSize}
	err := f.update(directory.CSV.Load)
	return f, err
}

func (f *File) path() string { return f.settings.File }

// update leaves the records as they were if it fails.
func (f *File) update(by func(directory.CSV) ([]directory.Record, error)) error {
	f.version = stat(f.path())
	records, err := by(directory.CSV{Path: f.path(), MaxSize: f.maxSize})
	if err == nil {
		f.records = records
	}
	return err
}

func (f *File) service() directory.Service {
	s := f.settings
	return directory.Service{
		Records: f.records, Push: s.Mode != config.PullOnly, Pull: s.Mode != config.PushOnly,
		Complete: s.Complete, Lifetime: time.Duration(s.Lifetime),
	}
}

// stat returns nil for a file that can't be looked at.
func stat(path string) os.FileInfo {
	info, _ := os.Stat(path)
	return info
}

func sameVersion(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
