package config_test

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

const sample = `name = "rb1"
key-file = "keys"
ageing = "10m"
port = ["tap:vm0,vlan=10", "stream:vms.sock"]

[proxy]
known = "unicast"

[[label]]
label = "vlan:10"
esadi = false
exempt = ["10.9.0.0/16"]

[[binding]]
ip = "10.0.0.1"
mac = "02:00:5e:00:00:0a"
`

func load(t testing.TB, dir, text string) (config.Config, error) {
	t.Helper()
	path := filepath.Join(dir, "rbridge.toml")
	must.WriteFile(t, path, text)
	return config.Load(path)
}

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	cfg, err := load(t, dir, sample)
	must.Succeed(t, err)
	if cfg.KeyFile != filepath.Join(dir, "keys") || cfg.Ports[1].Target != filepath.Join(dir, "vms.sock") || cfg.Ports[1].Name != "vms" {
		t.Errorf("paths don't start at the file: %q, %+v", cfg.KeyFile, cfg.Ports[1])
	}
	p := cfg.ProxyConfig()
	if label := p.Labels[10]; label.Known != proxy.KnownUnicast || len(label.Exempt) != 1 || p.Static[0].Label != 1 {
		t.Errorf("proxy settings: %+v", p)
	}
	if got := cfg.ESADILabels(ether.Labels(1, 10)); !got.Equal(ether.Labels(1)) {
		t.Errorf("ESADI is on in %v", got)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	dir := t.TempDir()
	want, _ := load(t, dir, sample)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + sample,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(sample, "\n", "\r\n"),
		"letter case":     strings.NewReplacer("ageing", "Ageing", "[proxy]", "[PROXY]", "unicast", "Unicast", "tap:", "TAP:", "vlan:", "VLAN:").Replace(sample),
		"spaces":          strings.NewReplacer(`"10m"`, `" 10 m "`, ",vlan=10", ", vlan = 10", `"10.0.0.1"`, `" 10.0.0.1 "`, `"unicast"`, `"unicast "`).Replace(sample),
		"dashes":          strings.ReplaceAll(sample, "02:00:5e:00:00:0a", "02-00-5E-00-00-0A"),
		"dots":            strings.ReplaceAll(sample, "02:00:5e:00:00:0a", "0200.5e00.000a"),
		"Windows-1252":    "# Cl\xe9s du r\xe9seau\n" + strings.Replace(sample, "\n", " # \x80\n", 1),
		"bare VLAN":       strings.ReplaceAll(sample, `"vlan:10"`, "10"),
	} {
		if got, err := load(t, dir, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"\nports = []":                         `:2: unknown key "ports"; did you mean "port"?`,
		"[proxy]\nknwon = 1":                   `:2: unknown key "knwon"; did you mean "known"?`,
		"port = [\n'tap:a',\n'tap:a']":         `:3: port[2]: two ports are named "a"`,
		"port = [\n'tap:a',\n'tap:b,vlan=0']":  `:3: port[2]: port tap:b,vlan=0: vlan=0: write a number`,
		"\nport = [['tap:a']]":                 `:2: port[1]: wrong kind of value (a list)`,
		"port = 'tap:a'":                       `:1: port: wrong kind of value ("tap:a"); write a list`,
		"ageing = '1s'":                        `:1: ageing: 1s is out of range`,
		"name = 'a'\nNAME = 'b'":               `:2: name is given twice`,
		"[limits]\nmacs = -1":                  `:2: limits.macs: -1 is out of range`,
		"[[binding]]\nip = '10.0.0.1'":         `:1: binding[1]: a binding needs both`,
		"[[station]]\nmac = '020000000001'":    `:1: station[1]: a station needs either`,
		"[[label]]\nlabel = 5000":              `:2: label[1].label: "5000" is not a label`,
		"[proxy]\nknown = 9":                   `:2: `,
		"[directory]\ncomplete = true":         `:1: directory: no file is named`,
		"[directory]\nfile = 'a'\nmode = 7":    `:3: `,
		"uplink = ['tap:a']\nport=['vxlan:h']": `:2: port[1]: vxlan:h: an endnode has no TRILL links`,
		"name = 'a'\n\xff":                     `:2: "\xff" is not UTF-8`,
		"key-file = 'cl\xe9'":                  `:1: key-file: "cl\xe9" is not UTF-8`,
		"root-priority = '70000'":              `:1: root-priority: 70000 is out of range; use 0 to 65535`,
		"binding = [{ xyz = 1 }]":              `:1: unknown key "xyz"; use one of label, ip, mac, port`,
		"[[port]]\nkind = 'tap'":               `:1: port: wrong kind of value (a list of tables)`,
	} {
		if _, err := load(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), "rbridge.toml"+want) {
			t.Errorf("%q gives %v; want %s", text, err, want)
		}
	}
}

func TestQuotesAroundAValueChangeNothing(t *testing.T) {
	const quoted = `trees = "2"
root-priority = "0x9000"
log-json = "true"
limits = { macs = "1_000" }
label = [{ label = "10", target-rate = "-1", exempt = [] }]`
	dir := t.TempDir()
	want, _ := load(t, dir, strings.ReplaceAll(quoted, `"`, ""))
	got, err := load(t, dir, quoted)
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	if l := got.Labels[0]; got.Trees != 2 || got.RootPriority != 0x9000 || !got.LogJSON || got.Limits.MACs != 1000 || l.TargetRate != -1 || l.Exempt == nil {
		t.Errorf("got %+v", got)
	}
}

func TestBareNumberIsSeconds(t *testing.T) {
	if cfg, err := load(t, t.TempDir(), "ageing = 60"); err != nil || cfg.AgeingTime().Seconds() != 60 {
		t.Errorf("got %v, %v", cfg.AgeingTime(), err)
	}
}

func TestKeyFileErrorsShowNoSecret(t *testing.T) {
	const secret = "0123456789abcdef0123"
	path := filepath.Join(t.TempDir(), "keys")
	for text, want := range map[string]string{
		"# old\n7 " + secret + "\r\n8 " + secret: "",
		secret:                                   "",
		"# Cl\xe9\n" + secret:                    "",
		secret + "\xe9":                          ":1: the secret is not UTF-8",
		"x " + secret:                            ":1: write an ID",
		"1 " + secret[:9]:                        ":1: the secret is shorter",
		secret + "\n" + secret:                   ":2: two keys have one ID",
		"\n":                                     "holds no key",
	} {
		must.WriteFile(t, path, text)
		keys, err := config.ReadKeys(path)
		if want == "" && len(keys) == 0 || want != "" && (err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret[:9])) {
			t.Errorf("%q gives %v, %v", text, keys, err)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(sample)
	f.Add("uplink=['iface:a']\n[[station]]\nmac='020000000001'\nnickname=0x12\n[limits]\nmacs=5")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		cfg, err := load(t, dir, text)
		if err != nil && !strings.HasPrefix(err.Error(), dir) {
			t.Errorf("the error doesn't name the file: %v", err)
		}
		if err == nil && cfg.Validate() != nil {
			t.Errorf("loaded, but %v", cfg.Validate())
		}
	})
}
