package config_test

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestDSCPSpellings(t *testing.T) {
	const tunnel = "vxlan:192.0.2.7"
	for keys, want := range map[string]string{
		",dscp=0": "", ",dscp=be": "", ",dscp=CS0": "", ",dscp=off": "", ",ecn=on": "",
		",dscp=46": ",dscp=46", ",DSCP = EF": ",dscp=46", ",dscp=0x2E": ",dscp=46", ",dscp=046": ",dscp=46",
		",dscp=af11": ",dscp=10", ",dscp=AF43": ",dscp=38", ",dscp=cs7": ",dscp=56", ",dscp=le": ",dscp=1", ",dscp=63": ",dscp=63",
		",ecn=no,dscp=Inherit": ",dscp=inherit,ecn=off",
	} {
		if p, err := config.ParsePort(tunnel + keys); err != nil || p.String() != tunnel+want {
			t.Errorf("%q gives %q, %v; want %q", keys, p, err, want)
		}
	}
	for value, want := range map[string]string{
		"184": "write dscp=46", "0xb8": "write dscp=46", "001010": "from 0 to 63", "000010": "binary", "65": "from 0 to 63",
		"-1": "from 0 to 63", "4.6": "from 0 to 63", "af14": "a name like", "cs8": "a name like", "on": "write inherit", "0x": "write inherit",
	} {
		_, err := config.ParsePort(tunnel + ",dscp=" + value)
		must.Fail(t, err, want)
	}
	_, err := config.ParsePort("tap:vm0,dscp=ef")
	must.Fail(t, err, "doesn't apply to tap ports")
	if must.Get(config.ParsePort(tunnel)).SameDevice(must.Get(config.ParsePort(tunnel + ",dscp=ef"))) {
		t.Error("a reload would keep the tunnel with its old DSCP")
	}
}
