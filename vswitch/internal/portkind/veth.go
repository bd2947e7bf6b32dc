package portkind

import (
	"github.com/rbridge/rbridge/ports/veth"
	"github.com/rbridge/rbridge/vswitch/config"
)

func useOf(spec config.Port) veth.Use {
	return veth.Use{Port: spec.Name, Name: spec.Target, Netns: spec.Netns}
}

func (c *Change) openVeth(spec config.Port, opts Options) (d Device, err error) {
	cfg := veth.Config{Use: useOf(spec), Namespace: opts.Namespace, MAC: opts.MAC, Station: spec.MAC}
	if isContainers(spec) && spec.Persist { // It is made once, for the CNI plugin.
		cfg.MAC, cfg.Existing = spec.MAC, opts.Remembered
	}
	d.Port, d.Link, err = c.pairs.Hold(cfg)
	return d, err
}

// Sweep deletes the devices that a killed run of the switch has left, unless they are
// persistent, are open again, or are those of some specs.
func (o *Opener) Sweep(keep []config.Port) error {
	var uses []veth.Use
	for _, spec := range keep {
		if spec.Kind == config.Veth {
			uses = append(uses, useOf(spec))
		}
	}
	return o.pairs.Sweep(uses)
}
