package config

import "cmp"

// Limits bound the switch's tables. Zero stands for the default.
type Limits struct {
	Ports int `toml:"ports"`
	// Peers is the most that one listener accepts.
	Peers int `toml:"peers"`

	MACs        int `toml:"macs"`
	MACsPerPort int `toml:"macs-per-port"`

	Bindings        int `toml:"bindings"`
	BindingsPerPort int `toml:"bindings-per-port"`
	HeldQueries     int `toml:"held-queries"`

	LSPs int `toml:"lsps"`

	// ControlRequests is the most that the control socket serves at once.
	ControlRequests int `toml:"control-requests"`
	// FileSize is the most bytes in a directory or state file.
	FileSize int `toml:"file-size"`
}

type limit struct {
	key            string
	value          *int
	fallback, most int
}

func (l *Limits) each() []limit {
	const table = 1 << 24
	return []limit{
		{"ports", &l.Ports, 1024, 1<<16 - 1},
		{"peers", &l.Peers, 256, 1<<16 - 1},
		{"macs", &l.MACs, 262144, table},
		{"macs-per-port", &l.MACsPerPort, 16384, table},
		{"bindings", &l.Bindings, 262144, table},
		{"bindings-per-port", &l.BindingsPerPort, 16384, table},
		{"held-queries", &l.HeldQueries, 4096, 1 << 20},
		{"lsps", &l.LSPs, 10000, 1 << 20},
		{"control-requests", &l.ControlRequests, 64, 4096},
		{"file-size", &l.FileSize, 32 << 20, 1 << 30},
	}
}

// WithDefaults returns l with no field left zero.
func (l Limits) WithDefaults() Limits {
	for _, each := range l.each() {
		*each.value = cmp.Or(*each.value, each.fallback)
	}
	return l
}

func (l *Limits) validate() error {
	for _, each := range l.each() {
		if err := within("limits."+each.key, *each.value, 1, each.most); err != nil {
			return err
		}
	}
	return nil
}
