package directory

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var (
	web = Record{10, netip.MustParseAddr("192.0.2.1"), ether.MAC{2, 0, 0x5e, 0x10, 0, 1}, "rb1"}
	db  = Record{ether.FGL(70000).Label(), netip.MustParseAddr("2001:db8::2"), ether.MAC{2, 0, 0x5e, 0x10, 0, 2}, "rb2"}
)

const (
	webRow = "10,192.0.2.1,02:00:5e:10:00:01,rb1\n"
	dbRow  = "fgl:70000,2001:db8::2,02:00:5e:10:00:02,rb2\n"
	header = "label,ip,mac,switch\n"
)

// savedForms all hold web and db.
var savedForms = map[string]string{
	"bare":            webRow + dbRow,
	"no last newline": header + webRow + strings.TrimSpace(dbRow),
	"semicolons":      "sep=;\n" + strings.ReplaceAll(header+webRow+",,,\n"+dbRow, ",", ";"),
	"tabs":            strings.ReplaceAll(webRow+"\n"+dbRow, ",", "\t"),
	"titles":          "Hosts, 202612200900\nSite,Berlin,Net,10.0.0.0/8 and more\n\n" + header + webRow + dbRow,
	"short title":     "Hosts,,,\n" + webRow + dbRow,
	"joined files":    header + webRow + "mac,ip,label,switch\n02:00:5e:10:00:02,2001:db8::2,fgl:70000,rb2\n",
	"comments":        "# Don't \"edit; ask\n# label, ip, mac, switch\n10,192.0.2.1,02:00:5e:10:00:01,rb1 # web, new\n#" + webRow + dbRow,
	"spellings":       " VLAN 10 , 192.0.2.1/24 ,02-00-5E-10-00-01,\u00a0rb1\nFGL-70000, \"2001:DB8:0::2\" ,'0200.5e10.0002,=\"rb2\"\n",
	"numbered rows":   "#,ip,mac,switch,vlan\n1,192.0.2.1,02005e100001,rb1,10.0\n2,2001:db8::2,02005e100002,rb2,fgl:70000\n",
	"inventory": "Host;Switch Name;MAC-Address;Notes;IP Address;VLAN ID\n" +
		"web;rb1;02:00:5e:10:00:01;19\" rack, top;192.0.2.1;10\n" +
		"db;rb2;02:00:5e:10:00:02;\"two\nlines; \"\"quoted\"\"\";2001:db8::2;fgl:70000\n",
}

func newFile(t *testing.T, raw string) CSV {
	path := must.TempFile(t, "hosts.csv", raw)
	return CSV{Path: path}
}

func mustHold(t *testing.T, f CSV, want string) {
	t.Helper()
	if got, err := os.ReadFile(f.Path); err != nil || string(got) != want {
		t.Fatalf("the file holds %q (%v), want %q", got, err, want)
	}
}

func TestFormsLoadAlikeAndSurviveEdits(t *testing.T) {
	for name, text := range savedForms {
		for form, e := range map[string]encoding.Encoding{
			"\n": encoding.Nop, "\r": unicode.UTF8BOM, "\r\n": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		} {
			t.Run(fmt.Sprintf("%s %q", name, form), func(t *testing.T) {
				saved := func(text string) string {
					raw, err := e.NewEncoder().String(strings.ReplaceAll(text, "\n", form))
					must.Succeed(t, err)
					return raw
				}
				mustGive := func(want ...Record) func([]Record, error) {
					return func(got []Record, err error) {
						t.Helper()
						if err != nil || !slices.Equal(got, want) {
							t.Fatalf("got %v (%v), want %v", got, err, want)
						}
					}
				}
				f, added := newFile(t, saved(text)), host(1, `a,b;"c`)
				mustGive(web, db)(f.Load())
				mustGive(web, db, added)(f.Add(added))
				mustGive(web, db)(f.Delete(added.Label, added.IP))
				mustHold(t, f, saved(strings.TrimSuffix(text, "\n")+"\n"))
				mustGive(db)(f.Delete(web.Label, web.IP))
				mustGive()(f.Delete(db.Label, db.IP))
				mustGive(web)(f.Add(web))
			})
		}
	}
}

func TestLegacyCodePagesLoadAndKeepTheirBytes(t *testing.T) {
	for name, text := range map[string]string{
		"Windows-1252": "# G\xe9n\xe9r\xe9\r\nPropri\xe9taire;VLAN;IP\xa0Address;MAC;Switch\r\n" +
			"Ren\xe9e \x96 \x81;10;192.0.2.1\xa0;02:00:5e:10:00:01;rb1\r\n",
		// The first heading is "IP of the gateway".
		"Windows-1251":     "IP \xf8\xeb\xfe\xe7\xe0," + header + "192.0.2.254," + webRow,
		"Shift JIS":        "note," + header + "\"\x95\x5c\x83\x7c\"," + webRow,
		"comment":          "10,192.0.2.1,02:00:5e:10:00:01,rb1 # caf\xe9\n",
		"mixed, with mark": "\ufeffnote,note," + header + "café,caf\xe9," + webRow,
	} {
		t.Run(name, func(t *testing.T) {
			f, moved := newFile(t, text), web
			moved.Switch = "rb9"
			if got, err := f.Add(db); err != nil || !slices.Equal(got, []Record{web, db}) {
				t.Fatalf("got %v (%v)", got, err)
			}
			if _, err := f.Add(moved); err != nil {
				t.Fatal(err)
			}
			if _, err := f.Delete(db.Label, db.IP); err != nil {
				t.Fatal(err)
			}
			if _, err := f.Add(host(1, "zürich")); err == nil || !strings.Contains(err.Error(), "save the file as UTF-8") {
				t.Errorf("a name that the code page may lack gave %v", err)
			}
			mustHold(t, f, strings.Replace(text, "rb1", "rb9", 1))
		})
	}
}

func TestAddChangesOnlyTheCellsThatDiffer(t *testing.T) {
	moved := web
	moved.Switch = "rb9"
	for before, after := range map[string]string{
		"host; switch ;mac;ip;vlan\nweb; \"rb1\" ;02-00-5E-10-00-01;192.0.2.1;10\n":      "host; switch ;mac;ip;vlan\nweb; \"rb9\" ;02-00-5E-10-00-01;192.0.2.1;10\n",
		"10,192.0.2.1,02:00:5e:10:00:07,rb1 # web\n10,192.0.2.1,02:00:5e:10:00:07,rb2\n": "10,192.0.2.1,02:00:5e:10:00:01,rb9 # web\n",
		"": header + "10,192.0.2.1,02:00:5e:10:00:01,rb9\n",
	} {
		f := newFile(t, before)
		if _, err := f.Add(moved); err != nil {
			t.Fatal(err)
		}
		mustHold(t, f, after)
	}
}

func TestBadFilesNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		header + webRow + "10,192.0.2.300,02:00:5e:10:00:03,rb1\n":             `3: "192.0.2.300" is not an IP address`,
		"10,192.0.2,02:00:5e:10:00,rb1\n" + dbRow:                              "1: neither a record nor a header",
		"Netz,Adresse,Hardware,Ort\n" + webRow:                                 "1: neither a record nor a header",
		"<html>\n":                                                             "1: neither a record nor a header",
		"10 192.0.2.1 02:00:5e:10:00:01 rb1\n" + dbRow:                         "1: the IP is missing",
		webRow + "\n5000,192.0.2.3,02:00:5e:10:00:03,rb1\n":                    `3: "5000" is not a label`,
		"#N/A,192.0.2.3,02:00:5e:10:00:03,rb1\n":                               `1: "#N/A" is not a label`,
		webRow + "10,192.0.2.3,2.00005E+11,rb1\n":                              `2: "2.00005E+11" is not a MAC`,
		webRow + "10,224.0.0.1,02:00:5e:10:00:03,rb1\n":                        "2: 224.0.0.1 can't be a host's address",
		webRow + "10,192.0.2.3,ff:ff:ff:ff:ff:ff,rb1\n":                        "2: ff:ff:ff:ff:ff:ff can't be a host's MAC",
		webRow + "10,192.0.2.3,02:00:5e:10:00:03\n":                            "2: the switch is missing",
		webRow + "10,192.0.2.3,02:00:5e:10:00:03,\x1b[2J\n":                    `2: "\x1b[2J" is not a switch's name`,
		webRow + dbRow + "10,192.0.2.1,02:00:5e:10:00:03,rb1\n":                "3: 192.0.2.1 in vlan:10 has the MAC 02:00:5e:10:00:03 here, but 02:00:5e:10:00:01 on line 1",
		"ip,mac,switch\n":                                                      "1: the header has no label column",
		"vlan,ipv4,ipv6,mac,switch\n":                                          `1: both "ipv4" and "ipv6" may be the IP`,
		"label,ip,mac,note,switch\n10,192.0.2.1,02:00:5e:10:00:01,a, b,rb1\n":  "2: more cells than the header's 5",
		"10,192.0.2.1,02:00:5e:10:00:01,rb1,\"note\n" + dbRow:                  "1: a quote is never closed",
		"10,192.0.2.1,02:00:5e:10:00:01,rb1,\"a\nb\"\n10,x,02005e100003,rb1\n": `3: "x" is not an IP address`,
		webRow + "10,192.0.2.3,02:00:5e:10:00:03,caf\xe9\n":                    `2: the switch "caf\xe9" is not UTF-8`,
		webRow + "PK\x03\x04\x00\n":                                            "2: not UTF-8",
	} {
		f := newFile(t, text)
		records, err := f.Load()
		if records != nil || err == nil || !strings.HasPrefix(err.Error(), f.Path+":"+want) {
			t.Errorf("%q gave %v and %v, want %s", text, records, err, want)
		}
		if _, err := f.Add(db); err == nil {
			t.Errorf("%q was edited", text)
		}
		mustHold(t, f, text)
	}
}

func TestRefusedEdits(t *testing.T) {
	f := newFile(t, webRow)
	if _, err := f.Delete(db.Label, db.IP); !errors.Is(err, ErrNoRecord) {
		t.Errorf("Delete gave %v", err)
	}
	for _, r := range []Record{{}, host(1, "=cmd()"), host(1, "a\nb"), host(1, " rb1")} {
		if _, err := f.Add(r); err == nil {
			t.Errorf("%v was added", r)
		}
	}
	mustHold(t, f, webRow)
}

func TestAddCreatesTheFile(t *testing.T) {
	f := CSV{Path: filepath.Join(t.TempDir(), "new.csv")}
	if _, err := f.Load(); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("Load gave %v", err)
	}
	if _, err := f.Add(db); err != nil {
		t.Fatal(err)
	}
	mustHold(t, f, header+dbRow)
}

func TestFileLimits(t *testing.T) {
	f := newFile(t, strings.Repeat(webRow, MaxRecords+1))
	if _, err := f.Load(); err == nil || !strings.Contains(err.Error(), ":250001: more than the limit") {
		t.Errorf("too many records gave %v", err)
	}
	f = newFile(t, webRow)
	f.MaxSize = len(webRow)
	if _, err := f.Add(db); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
		t.Errorf("growing past the limit gave %v", err)
	}
	mustHold(t, f, webRow)
	f.MaxSize--
	if _, err := f.Load(); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
		t.Errorf("too many bytes gave %v", err)
	}
}

// FuzzSheet checks that whatever loads can be edited without harm to other records.
func FuzzSheet(f *testing.F) {
	for _, text := range savedForms {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := parseSheet(text)
		if err != nil {
			return
		}
		isOther := func(r Record) bool { return r.Label != web.Label || r.IP != web.IP }
		others := slices.DeleteFunc(slices.Clone(s.records), func(r Record) bool { return !isOther(r) })
		edited, err := parseSheet(s.put(web))
		must.Succeed(t, err)
		if rest := slices.DeleteFunc(edited.records, func(r Record) bool { return r == web }); !slices.Equal(rest, others) {
			t.Fatalf("%v became %v", others, rest)
		}
	})
}
