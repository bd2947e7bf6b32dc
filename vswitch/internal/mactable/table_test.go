package mactable

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
)

var (
	port1, port2 = ether.Place{Port: 1}, ether.Place{Port: 2}
	rb1, rb2     = ether.Place{Switch: 1}, ether.Place{Switch: 2}
	nowhere      ether.Place
)

func station(n int) Key { return Key{1, ether.MAC{2, 0, 0, byte(n >> 16), byte(n >> 8), byte(n)}} }

func newTable(limits Limits) *Table {
	return New(limits, 300*time.Second, time.Time{}, func(Key, ether.Place) {})
}

func wantAt(t *testing.T, table *Table, k Key, want ether.Place) {
	t.Helper()
	if got := table.Lookup(k); got != want {
		t.Fatalf("%v is at %+v, want %+v", k.MAC, got, want)
	}
}

func TestAgreesWithAMapAndReportsLocalStations(t *testing.T) {
	local, model := map[Key]ether.Place{}, map[Key]ether.Place{}
	table := New(Limits{1 << 20, 1 << 20}, time.Hour, time.Time{}, func(k Key, at ether.Place) { local[k] = at })
	r, places := rand.New(rand.NewPCG(1, 2)), []ether.Place{port1, port2, rb1, rb2}
	for range 20000 {
		k, at := station(r.IntN(500)), places[r.IntN(len(places))]
		if r.IntN(200) > 0 {
			table.Learn(k, at, 0)
			model[k] = at
		} else {
			table.Forget(0, func(_ Key, place ether.Place) bool { return place == at })
			for k, place := range model {
				if place == at {
					delete(model, k)
				}
			}
		}
		wantAt(t, table, k, model[k])
		if table.Len() != len(model) || local[k].Port != model[k].Port {
			t.Fatalf("%d entries, want %d; reported at %+v, want %+v", table.Len(), len(model), local[k], model[k])
		}
	}
}

func TestNoPlaceTakesAllTheRoom(t *testing.T) {
	table := newTable(Limits{Total: 100, PerPort: 10})
	for i, at := range []ether.Place{port1, rb1, rb2, {Switch: 3}} {
		for n := range 1000 {
			table.Learn(station(1000*i+n), at, 0)
		}
	}
	if table.Len() != 10+50 || table.Learn(station(9999), port2, 0) != Added {
		t.Errorf("%d entries", table.Len())
	}
	wantAt(t, table, station(0), port1)
}

func TestStationAtTwoSwitchesDoesNotFlip(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.Advertise(k, 1, 0)
	table.Advertise(k, 2, 0)
	for _, from := range []ether.Place{rb1, rb2, rb1} {
		if outcome := table.Learn(k, from, 1); outcome != Unchanged {
			t.Fatalf("a frame from %+v gives outcome %d", from, outcome)
		}
	}
	table.Withdraw(k, 2, 2)
	table.Age(1000)
	wantAt(t, table, k, rb1)
	table.Withdraw(k, 1, 2)
	wantAt(t, table, k, nowhere)
}

func TestLateAdvertisementDoesNotTakeAStationThatJustSpoke(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.Learn(k, port1, 10)
	table.Advertise(k, 1, 10)
	wantAt(t, table, k, port1)
	if moved := table.Age(15); len(moved) != 1 {
		t.Errorf("moved %v", moved)
	}
	wantAt(t, table, k, rb1)
}

func TestPinsRank(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.Pin(k, rb1, Directory, 0)
	table.Learn(k, port1, 0)
	wantAt(t, table, k, port1)
	table.Pin(k, port2, Static, 0)
	table.Learn(k, port1, 0)
	table.Pin(k, rb2, Endnode, 0)
	table.Advertise(k, 1, 0)
	wantAt(t, table, k, port2)
	table.Unpin(k, Static, 0)
	wantAt(t, table, k, rb1)
}

func TestReadersNeverMissAnEntryWhileTheTableGrows(t *testing.T) {
	table := newTable(Limits{1 << 20, 1 << 20})
	table.Learn(station(0), port1, 0)
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for n := range 20000 {
			table.Learn(station(n+1), port2, 0)
		}
	})
	for table.Lookup(station(20000)) == nowhere {
		wantAt(t, table, station(0), port1)
	}
}
