package statefile

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/host/nsid"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch/config"
)

var quiet = slog.New(slog.DiscardHandler)

func open(path string) *File { return must.Get(Open(path, 1<<20, quiet)) }

func port(spec string) Port { return Port{Spec: must.Get(config.ParsePort(spec))} }

func stored(name string) string {
	return string(must.Get(os.ReadFile(filepath.Join("testdata", name))))
}

func mustList(t *testing.T, f *File, want ...string) {
	t.Helper()
	var got []string
	for _, p := range f.Ports() {
		got = append(got, p.Spec.String())
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the ports are %q, want %q", got, want)
	}
}

const (
	tunnel    = "vxlan:192.0.2.7,cost=10"
	container = "tap:eth0,name=web,vlan=10,mac=02:00:5e:10:00:01,ip=10.0.0.2+fd00::2,netns=/run/netns/web"
)

var identity = nsid.ID{Boot: "0b6f1c52-7d3e-4a89-9c41-5e2d8f7a6b30", Cookie: 4099}

// Every later release must open these files.
func TestVersion1Opens(t *testing.T) {
	path := must.TempFile(t, "state", stored("version1.json"))
	written := time.Unix(1_700_000_000, 0)
	must.Succeed(t, os.Chtimes(path, written, written))
	for range 2 { // The time outlives a rewrite.
		f := open(path)
		mustList(t, f, tunnel, container)
		if web, _ := f.Find("web"); !web.Before.Equal(written) || web.Netns != (nsid.ID{}) {
			t.Errorf("got %+v", web)
		}
		f.Sync()
	}

	f := open(path)
	f.Amend(Port{Spec: port(container).Spec, Netns: identity})
	f.Sync()
	if got := string(must.Get(os.ReadFile(path))); got != stored("version1-notes.json") {
		t.Errorf("saved as %s", got)
	}
	if web, _ := open("testdata/version1-notes.json").Find("web"); web.Netns != identity {
		t.Errorf("got %+v", web)
	}
	f.Remove("web", "absent", port(tunnel).Spec.Name)
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 0 {
		t.Errorf("left %v", left)
	}
}

func TestBadFileIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{"version": 2, "ports": [{}]}`:     "has version 2",
		`{"version": 1, "ports": ["tap:"]}`: "no device name",
		`{"version": 1, "ports": [null]}`:   "no spec",
		`{"version": 1, "por`:               "unexpected end",
		"{\n\"version\": 1,\n}":             "line 3: invalid character",
	} {
		path := must.TempFile(t, "state", text)
		_, err := Open(path, 1<<20, quiet)
		must.Fail(t, err, want)
		must.Fail(t, err, path)
	}
}

func TestSpareStandsInForADamagedFile(t *testing.T) {
	path := must.TempFile(t, "state", stored("version1.json")[:40])
	must.WriteFile(t, path+".new", stored("version1.json"))
	mustList(t, open(path), tunnel, container)
}

func TestPortOverTheLimitIsNotAdded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	f := open(path)
	must.Succeed(t, f.Add(port("tap:a")))
	f.SetLimit(10)
	must.Fail(t, f.Add(port("tap:a,vlan=2")), "limits.file-size")
	mustList(t, f, "tap:a")
	mustList(t, open(path), "tap:a")
	must.Succeed(t, f.Behind())
}

func TestMarkingChangesOneByteOfOnePort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	f := open(path)
	for _, spec := range []string{"tap:ab", "tap:a", "tap:b"} {
		must.Succeed(t, f.Add(port(spec)))
	}
	before := must.Get(os.ReadFile(path))
	must.Succeed(t, f.markDeleted([]string{"a"}))
	mustList(t, open(path), "tap:ab", "tap:b")
	after, changed := must.Get(os.ReadFile(path)), 0
	for i := range after {
		if after[i] != before[i] {
			changed++
		}
	}
	if changed != 1 || len(after) != len(before) {
		t.Errorf("%s became %s", before, after)
	}
}

func TestAddingEncodesNoOtherPort(t *testing.T) {
	need.NoRace(t)
	allocations := func(others int) float64 {
		f, last := open(filepath.Join(t.TempDir(), "state")), port(container)
		for i := range others {
			f.entries = append(f.entries, must.Get(newEntry(port(fmt.Sprint("tap:vm", i)))))
		}
		return testing.AllocsPerRun(5, func() { must.Succeed(t, f.Add(last)) })
	}
	if none, many := allocations(0), allocations(900); many > none+10 {
		t.Errorf("%v allocations with no other port, and %v with 900", none, many)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(stored("version1.json")))
	f.Add([]byte(stored("version1-notes.json")))
	f.Fuzz(func(t *testing.T, text []byte) {
		entries, err := decode(text, time.Unix(1, 0))
		if err != nil {
			return
		}
		written := encode(nil, entries)
		again, err := decode(written, time.Unix(2, 0))
		if err != nil || string(encode(nil, again)) != string(written) {
			t.Errorf("%s doesn't read back (%v)", written, err)
		}
	})
}
