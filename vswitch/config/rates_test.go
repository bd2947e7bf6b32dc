package config_test

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

// rateSpellings has the shortest form of some keys, and other ways to write them.
var rateSpellings = map[string][]string{
	",rate=100Mbit": {
		"rate=100M", "rate=100m", "rate=100mbit", "RATE=100MBIT", "rate = 100 Mbit/s", "rate=100Mbps", "rate=100 Mb/s",
		"rate=100\u00a0Mbit", "rate=0.1G", "rate=100000kbit", "rate=100000000", "rate=100_000_000", "rate=100000000.0", "rate=0100M",
	},
	",rate=2500Mbit":                   {"rate=2.5Gbit"},
	",rate=1544kbit":                   {"rate=1.544Mbit"},
	",rate=1048576bit":                 {"rate=1Mibit"},
	",rate=1Gbit,burst=256kB":          {"burst=256k,rate=1g", "rate=1G,burst=256kb", "rate=1G,burst=256000 bytes"},
	",rate=1Gbit,burst=4MiB":           {"rate=1G,burst=4096KiB", "rate=1G,burst=4194304"},
	",flood-rate=10k":                  {"flood-rate=10000", "flood-rate=10kpps", "flood-rate=10000/s", "flood-rate=10K frames/s"},
	",flood-rate=500,flood-burst=1500": {"flood-rate=500pps,flood-burst=1.5k", "flood-rate=500,flood-burst=1500 frames"},
	"":                                 {"rate=off", "rate=None", "rate=unlimited", "flood-rate=no"},
}

func TestRatesAreReadAsPeopleWriteThem(t *testing.T) {
	for want, spellings := range rateSpellings {
		for _, keys := range append(spellings, want) {
			if p, err := config.ParsePort("tap:a," + keys); err != nil || p.String() != "tap:a"+want {
				t.Errorf("%q gives %q, %v; want %q", keys, p, err, want)
			}
		}
	}
	got := must.Get(config.ParsePort("tap:a,rate=80M,flood-rate=2k")).Rates.WithDefaults()
	if want := (config.Rates{Bits: 80e6, Burst: 2.5e6, Floods: 2000, FloodBurst: 2000}); got != want {
		t.Errorf("got %+v; want %+v", got, want)
	}
}

func TestBadRatesNameCauseAndFix(t *testing.T) {
	for keys, want := range map[string]string{
		"rate=100":                "bits a second from 8kbit to 1Tbit, like 100Mbit",
		"rate=2T":                 "from 8kbit to 1Tbit",
		"rate=999999999999999T":   "from 8kbit to 1Tbit",
		"rate=-1M":                "like 100Mbit",
		"rate=1e6":                "like 100Mbit",
		"rate=50%":                "like 100Mbit",
		"rate=1,5M":               "like 100Mbit or 2.5Gbit",
		"rate=0":                  "write off for no limit",
		"rate=10MB/s":             "B/s means bytes",
		"rate=10MBps":             "multiply by 8",
		"rate=10MiB":              "means bytes",
		"rate=10 mbyte/s":         "means bytes",
		"rate=10kpps":             `unknown unit "kpps"`,
		"rate=1G,burst=1Mbit":     `unknown unit "Mbit"; write bytes`,
		"rate=1G,burst=10ms":      `unknown unit "ms"`,
		"rate=1G,burst=64":        "from 1500B to 4GB",
		"burst=1M":                "add rate=",
		"flood-burst=10":          "add flood-rate=",
		"flood-rate=1Mbit":        "write frames a second",
		"flood-rate=0":            "write off for no limit",
		"flood-rate=1.000":        "without separators",
		"flood-rate=0.5":          "whole number",
		"flood-rate=1,000":        "without separators",
		"flood_rate=10":           `did you mean "flood-rate"?`,
		"rate=10M,rate=20M":       "given twice",
		"flood-rate=1,burst=100k": "add rate=",
	} {
		t.Run(keys, func(t *testing.T) {
			_, err := config.ParsePort("tap:a," + keys)
			must.Fail(t, err, want)
		})
	}
}

func FuzzRates(f *testing.F) {
	for _, spellings := range rateSpellings {
		f.Add(spellings[0])
	}
	f.Fuzz(func(t *testing.T, keys string) {
		p, err := config.ParsePort("tap:a," + keys)
		if err != nil {
			return
		}
		if again, err := config.ParsePort(p.String()); err != nil || again.Rates != p.Rates {
			t.Errorf("%q gives %+v, which reads back as %+v, %v", keys, p.Rates, again.Rates, err)
		}
	})
}
