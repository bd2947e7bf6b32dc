package leasefile

import (
	"bytes"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
)

var (
	stored  = string(must.Get(os.ReadFile("testdata/version1.leases")))
	written = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC) // Virtual time starts then too.
)

// Every later release must open this file.
func TestVersion1Opens(t *testing.T) {
	leases := must.Get(decode([]byte(stored), written))
	want := proxy.Lease{
		Port: "vm1", Label: 10, IP: netip.MustParseAddr("192.0.2.50"), MAC: ether.MAC{2, 0, 0x5e, 0x10, 0, 1}, Trusted: true, Lifetime: time.Hour,
	}
	if len(leases) != 2 || leases[0] != want {
		t.Fatalf("got %+v", leases)
	}
	if text := must.Get(encode(leases, written)); string(text) != stored {
		t.Errorf("saved as %s", text)
	}
}

func TestLeasesAgeInTheFile(t *testing.T) {
	for later, want := range map[time.Duration][]time.Duration{
		-time.Hour: {time.Hour, 2 * time.Hour}, time.Hour: {time.Hour}, 2 * time.Hour: nil,
	} {
		var got []time.Duration
		for _, l := range must.Get(decode([]byte(stored), written.Add(later))) {
			got = append(got, l.Lifetime)
		}
		if !slices.Equal(got, want) {
			t.Errorf("after %v they have %v, want %v", later, got, want)
		}
	}
}

func TestDamageCostsOnlyItsLine(t *testing.T) {
	for _, c := range []struct {
		text, want string
		left       int
	}{
		{stored[:len(stored)-9], "line 3", 1},
		{strings.Replace(stored, "192.0.2.50", "\x00\x00", 1), "line 2", 1},
		{strings.Replace(stored, `"mac"`, `"mad"`, 1), "a lease needs", 1},
		{strings.Replace(stored, "vm1", `\u001b[2J`, 1), "can't be a name", 1},
		{strings.Replace(stored, `"version":1`, `"version":2`, 1), "version 2", 0},
		{"", "first line", 0},
	} {
		leases, err := decode([]byte(c.text), written)
		if must.Fail(t, err, c.want); len(leases) != c.left {
			t.Errorf("%q gives %+v", c.text, leases)
		}
	}
}

// table counts how often it is asked.
type table struct {
	mu      sync.Mutex
	leases  []proxy.Lease
	asked   int
	changed chan struct{}
}

func (b *table) LeasesChanged() <-chan struct{} { return b.changed }

func (b *table) Leases(time.Time) []proxy.Lease {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.asked++
	return slices.Clone(b.leases)
}

func (b *table) RestoreLease(l proxy.Lease, _ time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.leases = append(b.leases, l)
	select {
	case b.changed <- struct{}{}:
	default:
	}
	return true
}

func TestFileFollowsAtABoundedRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, log := filepath.Join(t.TempDir(), "late"), new(bytes.Buffer)
		b, lease := &table{changed: make(chan struct{}, 1)}, must.Get(decode([]byte(stored), written))[0]
		f, done := Open(filepath.Join(dir, "state"), b, slog.New(slog.NewTextHandler(log, nil))), make(chan struct{})
		go f.Run(done)
		mustHave := func(want int) {
			t.Helper()
			synctest.Wait()
			if got := must.Get(decode(must.Get(os.ReadFile(f.Path)), time.Now())); len(got) != want || f.Behind() != nil {
				t.Fatalf("the file has %d leases, want %d (%v)", len(got), want, f.Behind())
			}
		}
		for range 300 {
			b.RestoreLease(lease, time.Now())
			time.Sleep(10 * time.Millisecond)
		}
		must.Fail(t, f.Behind(), "make the directory")
		must.Succeed(t, os.Mkdir(dir, 0o700))
		time.Sleep(time.Hour / 2)
		if mustHave(300); b.asked != 4 || strings.Count(log.String(), "\n") != 2 {
			t.Errorf("%d writes, and the log %s", b.asked, log)
		}

		b.RestoreLease(lease, time.Now())
		mustHave(301)
		b.RestoreLease(lease, time.Now())
		mustHave(301)
		close(done)
		mustHave(302)
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(stored))
	f.Fuzz(func(t *testing.T, text []byte) {
		leases, _ := decode(text, written)
		again, err := decode(must.Get(encode(leases, written)), written.Add(-time.Second))
		if err != nil || len(again) > len(leases) {
			t.Errorf("%+v read back as %+v (%v)", leases, again, err)
		}
	})
}
