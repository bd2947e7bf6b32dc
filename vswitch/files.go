package vswitch

import (
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
)

// loaded is what the files that a config names hold.
type loaded struct {
	keys, smartKeys []isis.Key
	listing         listing
}

// load validates a config, and reads the files that it names.
func load(cfg *config.Config) (files loaded, err error) {
	if err := cfg.Validate(); err != nil {
		return files, err
	}
	if cfg.KeyFile != "" {
		if files.keys, err = config.ReadKeys(cfg.KeyFile); err != nil {
			return files, err
		}
	}
	if files.smartKeys = files.keys; cfg.SmartKeyFile != "" {
		if files.smartKeys, err = config.ReadKeys(cfg.SmartKeyFile); err != nil {
			return files, err
		}
	}
	if cfg.Directory.File != "" {
		files.listing = listing{Directory: cfg.Directory, limit: cfg.Limits.WithDefaults().FileSize}
		err = files.listing.read()
	}
	return files, err
}
