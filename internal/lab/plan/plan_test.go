package plan_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

const clean = `switches = ["rb1", "rb2"]
links = ["rb1 rb2 cost=5"]
hosts = [
  { name = "h1", switch = "rb1", label = "vlan:10", ip = "10.1.0.1/24 fd01::a/64", mac = "02:00:5e:10:00:0a" },
  { name = "h2", switch = "rb2", endnode = true },
]
directories = [{ switch = "rb1", mode = "pull" }]
`

func load(t *testing.T, text string) (*plan.Plan, error) {
	t.Helper()
	path := must.TempFile(t, "lab.toml", text)
	source, err := plan.Read(path)
	if err != nil {
		return nil, err
	}
	return source.Parse()
}

func TestDefaults(t *testing.T) {
	p, err := load(t, clean)
	must.Succeed(t, err)
	h := p.Hosts[1]
	if got, want := fmt.Sprint(h.Label, h.MAC, h.IP), "vlan:1 02:00:00:00:00:02 10.0.0.2/24 fd00::2/64"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if l := p.Links[0]; !l.Joins("rb2", "rb1") || l.Cost() != 5 {
		t.Errorf("got the link %v", l)
	}
}

func TestFilesAsPeopleSaveAndTypeThem(t *testing.T) {
	want, err := load(t, clean)
	must.Succeed(t, err)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
	for name, text := range map[string]string{
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16 and CRLF":  utf16,
		"capitals":         strings.ReplaceAll(strings.ToUpper(clean), "TRUE", "true"),
		"spaces":           strings.NewReplacer(`"rb1"`, `" rb1 "`, "rb1 rb2 cost=5", " rb1  --  rb2, cost = 5 ").Replace(clean),
		"dotted MAC":       strings.Replace(clean, "02:00:5e:10:00:0a", "0200.5E10.000A", 1),
		"dashed MAC":       strings.Replace(clean, "02:00:5e:10:00:0a", "02-00-5E-10-00-0A", 1),
		"listed addresses": strings.Replace(clean, `"10.1.0.1/24 fd01::a/64"`, `["10.1.0.1/24", "fd01::a/64"]`, 1),
		"quoted values":    strings.NewReplacer(`"vlan:10"`, `"10"`, "true", `"true"`).Replace(clean),
		"Windows-1252":     "# R\xe9seau d\x92essai\n" + strings.Replace(clean, "},\n", "}, # H\xf4te\n", 1),
		"bare values":      strings.NewReplacer(`"vlan:10"`, "10", "/24 ", ", ", "/64", "").Replace(clean),
	} {
		if got, err := load(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestErrorsGiveLineAndCause(t *testing.T) {
	const two = "switches = [\"rb1\", \"rb2\"]\n"
	host := func(keys string) string { return two + "[[hosts]]\nname = \"h1\"\nswitch = \"rb1\"\n" + keys + "\n" }
	second := func(keys string) string { return host(keys) + "[[hosts]]\nname = \"h2\"\nswitch = \"rb1\"\n" }
	for _, c := range []struct {
		text  string
		line  int
		cause string
	}{
		{"", 1, "there are none"},
		{`switch = ["rb1"]`, 1, `did you mean "switches"`},
		{`switches = "rb1"`, 1, "a list"},
		{`switches = ["rb1", "RB1"]`, 1, "given twice"},
		{`switches = ["../up"]`, 1, "can't be a name"},
		{`switches = ["a-name-that-is-too-long"]`, 1, "1 to 15"},
		{"switches = [" + strings.Repeat(`"a",`, 129) + "]", 1, "limit of 128"},
		{two + "links = [\n\"rb1 rb2\",\n\"rb1 rb22\"]", 4, `did you mean "rb2"`},
		{two + `links = ["rb1-rb2"]`, 2, "not a link"},
		{two + `links = [["rb1", "rb2"]]`, 2, "text"},
		{two + `links = [{}]`, 2, "as text"},
		{two + `links = ["rb1 rb1"]`, 2, "both ends"},
		{two + `links = ["rb1 rb2 cost=0"]`, 2, "not a cost"},
		{two + `hosts = [{ name = "h1" }]`, 2, "both name and switch"},
		{two + `hosts = [{ name = "rb2", switch = "rb1" }]`, 2, "name of a switch"},
		{two + `hosts = [{ name = "h1", switch = "core" }]`, 2, "no switch is named"},
		{host(`lable = 10`), 5, `did you mean "label"`},
		{host(`label = 5000`), 5, "not a label"},
		{host(`label = 16777226`), 5, "not a label"},
		{host(`ip = "10.0.0.256"`), 5, "not the address of a host"},
		{host(`ip = "10.0.0.0/24"`), 5, "whole subnet"},
		{host(`ip = "10.0.0.255/24"`), 5, "whole subnet"},
		{host(`ip = "10.0.0.1 10.0.0.1/8"`), 5, "given twice"},
		{host(`ip = []`), 5, "hosts[1].ip: a host has 1 to 8"},
		{host(`ip = ["10.0.0.1", 2]`), 5, "hosts[1].ip: wrong kind of value (a list that holds 2); write text in quotes, or a list"},
		{host(`ip = ["10.0.0.1", "10.0.0.1"]`), 5, "hosts[1].ip: 10.0.0.1 is given twice"},
		{host(`endnode = "maybe"`), 5, `hosts[1].endnode: wrong kind of value ("maybe"); write true or false`},
		{two + `hosts = ["h1"]`, 2, `hosts[1]: wrong kind of value ("h1"); write one table, like { name = ... }`},
		{two + "hosts = [\n{ name = 'h1', vlan = 10 }]", 3, `unknown key "vlan"; use one of name, switch, label, ip, mac, endnode`},
		{two + `directories = [{ xyz = 1 }]`, 2, "use one of switch, file, complete, mode, lifetime"},
		{two + `settings = { limits = { xyz = 1 } }`, 2, "use one of ports, peers"},
		{host(`mac = "01:00:5e:00:00:01"`), 5, "group address"},
		{second(`ip = "10.0.0.2"`), 6, "h2 would get 10.0.0.2, which h1 has"},
		{second(`mac = "02:00:00:00:00:02"`), 6, "h1 has 02:00:00:00:00:02 too"},
		{strings.Replace(second(""), "h2", "H1", 1), 7, "two hosts are named h1"},
		{two + `directories = [{ complete = true }]`, 2, "needs a switch"},
		{two + `directories = [{ switch = "rb1" }, { switch = "rb1" }]`, 2, "already"},
		{two + "[[directories]]\nswitch = \"rb1\"\nlifetime = \"9h\"", 4, "out of range"},
		{second(`ip = "10.9.0.1"`) + "ip = \"10.9.0.1\"\n[[directories]]\nswitch = \"rb1\"", 10, "shares an address"},
		{two + "[settings]\nport = [\"tap:vm0\"]", 3, "same for all switches"},
		{two + "[settings]\n\ntrees = 999", 4, "out of range"},
		{two + "[settings.proxy]\nknwon = \"flood\"", 3, `did you mean "known"`},
	} {
		_, err := load(t, c.text)
		if at := fmt.Sprintf("lab.toml:%d: ", c.line); err == nil || !strings.Contains(err.Error(), at) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.100q: got %v, want %s...%s", c.text, err, at, c.cause)
		}
	}
}

func TestAHugeFileIsRefused(t *testing.T) {
	if _, err := load(t, clean+strings.Repeat("#\n", 1<<20)); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("My Lab (2).toml", clean)
	f.Add("-.toml", plan.Default().Text)
	f.Fuzz(func(t *testing.T, path, text string) {
		source := plan.Source{Path: path, Text: text}
		if _, err := plan.ParseName(string(source.Name())); err != nil {
			t.Error(err)
		}
		p, err := source.Parse()
		if err != nil {
			return
		}
		for _, h := range p.Hosts {
			if _, err := plan.ParseName(string(h.Name)); err != nil || p.CheckSwitch(h.Switch) != nil || len(h.IP.List()) == 0 || !h.MAC.IsStation() {
				t.Errorf("accepted the host %+v", h)
			}
		}
	})
}
