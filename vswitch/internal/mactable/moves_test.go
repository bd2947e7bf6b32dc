package mactable

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
)

// campusOf has a switch that runs ESADI at each cost, with nicknames from 1.
func campusOf(costs ...uint32) Campus {
	c := Campus{Table: &trill.Table{Self: 99, Routes: map[ether.Nickname]*trill.Route{}}, ESADI: ether.Labels(1)}
	for i, cost := range costs {
		c.Table.Routes[ether.Nickname(i+1)] = &trill.Route{Cost: cost, ESADI: c.ESADI}
	}
	return c
}

// reviewUntil reviews at each stamp after from, and calls each, if it isn't nil, before that.
func reviewUntil(table *Table, from, to Stamp, each func(Stamp)) (last Review) {
	for now := from + 1; now <= to; now++ {
		if each != nil {
			each(now)
		}
		last = table.Review(time.Time{}.Add(now.Since(0)))
	}
	return last
}

func TestEquallyNearSwitchesShareTheStationsPastTheLimitOfMoves(t *testing.T) {
	const n = 2 * maxMoves
	table := newTable(Limits{n, n})
	table.SetCampus(campusOf(10, 10, 11), 0)
	for i := range n {
		for by := range ether.Nickname(3) {
			table.Advertise(station(i), by+1, 0)
		}
	}
	if last := reviewUntil(table, 0, 2*second, nil); !last.Next.IsZero() {
		t.Error("the reviews don't end")
	}
	table.Age(2 * second)
	shares := map[ether.Place]int{}
	for e := range table.All(0) {
		shares[e.Place]++
	}
	if len(shares) != 2 || min(shares[rb1], shares[rb2]) < n*45/100 {
		t.Errorf("the shares are %v", shares)
	}
}

func TestASwitchThatIsSlowToGiveUpDoesNotGetAStationBack(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.SetCampus(campusOf(10, 20), 0)
	table.Advertise(k, 1, 0)
	table.Advertise(k, 2, 10*second)
	reviewUntil(table, 10*second, 13*second, func(now Stamp) {
		table.LearnFrom(k, rb2, true, now)
		wantAt(t, table, k, rb2)
	})
	reviewUntil(table, 13*second, 14*second, func(now Stamp) { table.LearnFrom(k, rb2, true, now) })
	wantAt(t, table, k, rb1) // It is attached to both after all.
}

func TestAMoveThatNoAdvertisementBearsOutIsUndone(t *testing.T) {
	table, advertised, local := newTable(Limits{100, 100}), station(1), station(2)
	table.SetCampus(campusOf(10, 10), 0)
	table.Advertise(advertised, 1, 0)
	table.Learn(local, port1, 0)
	for _, k := range []Key{advertised, local} {
		table.Learn(k, rb2, 0)
		wantAt(t, table, k, rb2)
	}
	reviewUntil(table, 0, answerTime, nil)
	wantAt(t, table, advertised, rb1)
	wantAt(t, table, local, nowhere)
}

func TestAPlaceGivesWayToAsMuchConfidenceOrMore(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.Learn(k, port1, 0)
	table.AdvertiseWith(k, 1, ConfidenceLearned-1, second)
	table.Age(10 * second)
	wantAt(t, table, k, port1)

	table.Learn(k, port1, 10*second)
	table.AdvertiseWith(k, 2, 100, 10*second)
	if byFrame, byESADI := table.Learn(k, port1, 11*second), table.Advertise(k, 1, 11*second); byFrame != Refused || byESADI != Refused {
		t.Errorf("the outcomes are %d and %d", byFrame, byESADI)
	}
	if e, _ := table.Get(k, 11*second); e.Place != rb2 || e.Confidence != 100 {
		t.Errorf("the entry is %+v", e)
	}
}

func TestAListingOutlastsAPin(t *testing.T) {
	table, k := newTable(Limits{100, 100}), station(1)
	table.List(k, []ether.Nickname{0}, 0)
	if _, shown := table.Get(k, 0); shown || table.Len() != 0 {
		t.Error("a station without a port is shown")
	}
	table.List(k, []ether.Nickname{1}, 0)
	table.Pin(k, port1, Static, 0)
	table.Unpin(k, Static, 0)
	wantAt(t, table, k, rb1)
}
