package vswitch

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/dirserver"
	"github.com/rbridge/rbridge/vswitch/internal/routing"
)

// files is what the files that a config names hold.
type files struct {
	keys      routing.Keys
	directory dirserver.File
}

// load validates a config, and reads the files that it names.
func load(cfg *config.Config) (f files, err error) {
	if err := cfg.Validate(); err != nil {
		return f, err
	}
	if cfg.KeyFile != "" {
		if f.keys.ISIS, err = config.ReadKeys(cfg.KeyFile); err != nil {
			return f, namedBy("key-file", err)
		}
	}
	f.keys.SmartHello = f.keys.ISIS
	if cfg.SmartKeyFile != "" {
		if f.keys.SmartHello, err = config.ReadKeys(cfg.SmartKeyFile); err != nil {
			return f, namedBy("smart-key-file", err)
		}
	}
	f.directory, err = dirserver.Load(cfg)
	return f, namedBy("the file of [directory]", err)
}

// namedBy adds the setting to the error for a file that couldn't be read at all.
func namedBy(setting string, err error) error {
	if _, unread := errors.AsType[syscall.Errno](err); unread {
		return fmt.Errorf("%w (it is set as %s)", err, setting)
	}
	return err
}
