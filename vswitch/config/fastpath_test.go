package config_test

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestFastPathIsAutoOrOff(t *testing.T) {
	for _, target := range []string{"tap:a", "veth:a", "iface:a", "vxlan:192.0.2.1", "stream:/a", "dgram:/a"} {
		auto, off := must.Get(config.ParsePort(target+",fastpath=auto")), must.Get(config.ParsePort(target+", FastPath = OFF"))
		if auto.String() != target || off.String() != target+",fastpath=off" || off.FastPath != config.FastPathOff || !auto.SameDevice(off) {
			t.Errorf("got %v and %v", auto, off)
		}
	}
	_, err := config.ParsePort("veth:a,fastpath=on")
	must.Fail(t, err, "fastpath=on: write auto or off")

	for text, want := range map[string]config.FastPath{"": config.FastPathAuto, `fastpath = "Auto"`: config.FastPathAuto, `fastpath = "off"`: config.FastPathOff, "fastpath = false": config.FastPathOff} {
		cfg := must.Get(config.Load(must.TempFile(t, "rbridge.toml", text)))
		if cfg.FastPath != want || cfg.NeedsRestart(&config.Config{}) != "" {
			t.Errorf("%q gave %v", text, cfg.FastPath)
		}
	}
	_, err = config.Load(must.TempFile(t, "rbridge.toml", "fastpath = 1"))
	must.Fail(t, err, "write auto or off")
}

func TestAVethAndATAPCantShareAName(t *testing.T) {
	_, err := config.Load(must.TempFile(t, "rbridge.toml", `port = ["tap:a", "veth:a,name=b"]`))
	must.Fail(t, err, "are both the device a")
}
