package isis

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func lostIn(first, last ether.Label, count uint32) pdu.Interest {
	return pdu.Interest{Labels: ether.LabelRange{First: first, Last: last}, Lost: count}
}

func TestTheLargestCounterOfOverlappingRangesHolds(t *testing.T) {
	type fragments [][]pdu.Interest
	for name, test := range map[string]struct {
		before, after fragments
		handover      bool
	}{
		"a step":                    {fragments{{lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 2)}}, true},
		"a step that wraps":         {fragments{{lostIn(1, 9, math.MaxUint32)}}, fragments{{lostIn(1, 9, 0)}}, true},
		"a step in a new range":     {fragments{{lostIn(1, 9, 1)}}, fragments{{lostIn(1, 4, 1), lostIn(5, 20, 2)}}, true},
		"a step in an added range":  {fragments{{lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 1), lostIn(5, 5, 2)}}, true},
		"a step in a new fragment":  {fragments{{lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 1)}, {lostIn(9, 9, 2)}}, true},
		"a step of the smaller":     {fragments{{lostIn(1, 9, 7), lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 7), lostIn(1, 9, 2)}}, false},
		"the same, in a fragment":   {fragments{{lostIn(1, 9, 7)}, {lostIn(2, 3, 1)}}, fragments{{lostIn(1, 9, 7)}, {lostIn(2, 3, 2)}}, false},
		"the smaller, where alone":  {fragments{{lostIn(1, 9, 7), lostIn(9, 10, 1)}}, fragments{{lostIn(1, 9, 7), lostIn(9, 10, 2)}}, true},
		"a new label":               {fragments{{lostIn(1, 9, 7), lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 7), lostIn(1, 9, 1), lostIn(10, 10, 8)}}, false},
		"the larger range has gone": {fragments{{lostIn(1, 9, 7), lostIn(1, 9, 1)}}, fragments{{lostIn(1, 9, 1)}}, false},
	} {
		net := newNetwork(t)
		nodes := net.line(2, quiet)
		a, other := nodes[0], nodes[1]
		net.settle()
		other.kill() // Or it would purge these fragments.
		for version, lsps := range []fragments{test.before, test.after} {
			for n, interests := range lsps {
				state := pdu.LinkState{Capability: pdu.Capability{Interests: interests}}
				a.plugs[0].wire.forge(other.lspID()+pdu.LSPID(1+n), uint32(1+version), state)
			}
			net.run(300 * time.Millisecond)
		}
		want(t, name, slices.Equal(a.handedOver, []ether.Nickname{other.self()}), test.handover)
	}
}

func TestLostCountsAgreeWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		var interests []pdu.Interest
		wanted, got := map[ether.Label]uint32{}, map[ether.Label]uint32{}
		for range random.IntN(8) {
			first := ether.Label(1 + random.IntN(20))
			i := lostIn(first, first+ether.Label(random.IntN(10)), random.Uint32N(5))
			interests = append(interests, i)
			for l := range ether.LabelRanges(i.Labels).All() {
				wanted[l] = max(wanted[l], i.Lost)
			}
		}
		var last ether.Label
		for _, c := range lostCounts(interests) {
			if c.First <= last {
				t.Fatalf("%v gave ranges out of order", interests)
			}
			for l := range ether.LabelRanges(c.LabelRange).All() {
				got[l], last = c.count, l
			}
		}
		want(t, "counters", got, wanted)
	}
}

func TestOnlyAPullDirectorySetsNoData(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, quiet)
	server, client := nodes[0], nodes[1]
	serve := func(stations ...ether.Label) {
		server.SetInterest(Interest{Labels: ether.Labels(stations...), ESADI: ether.Labels(1, 3, 5), PullDirectory: ether.Labels(5, 7)}, net.now)
		server.advance()
		net.settle()
	}
	serve(1)
	noData := map[ether.Label]bool{}
	for _, i := range client.db.Lookup(server.lspID()).Content.Interests {
		noData[i.Labels.First] = i.NoData
	}
	want(t, "No Data", noData, map[ether.Label]bool{1: false, 3: false, 5: false, 7: true})
	want(t, "handovers", client.handedOver, nil)
	serve()
	want(t, "handovers once the stations have gone", client.handedOver, []ether.Nickname{server.self()})
}

func TestForgetStationsReachesTheCampus(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(2, quiet)
	nodes[0].setInterest(1)
	net.settle()
	nodes[0].ForgetStations(net.now)
	nodes[0].advance()
	net.run(time.Millisecond)
	want(t, "handovers", nodes[1].handedOver, []ether.Nickname{nodes[0].self()})
}
