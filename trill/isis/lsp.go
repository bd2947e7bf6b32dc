package isis

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// fragmentRoom leaves enough of pdu.MaxSize for the LSP's header, the headers
	// of the TLVs and authentication.
	fragmentRoom = 1300
	// originRoom is for what fragment zero says of the switch, apart from its name.
	originRoom = 48
	// maxInterests leaves a quarter of the fragments for neighbors.
	maxInterests = 16384
)

// item is one thing that this switch's LSPs list. One of its fields is set.
type item struct {
	reach    pdu.Reach
	interest pdu.Interest
}

func (i item) size() int {
	if i.reach.Node != 0 {
		return pdu.ReachLen
	}
	return pdu.MaxInterestLen
}

// ownLSPs is what is kept between one origination and the next.
type ownLSPs struct {
	interests []item
	fragments lsdb.Fragments[item]
	live      []pdu.LSPID // Sorted.
	logs      timer.Throttle
}

func newOwnLSPs() ownLSPs {
	return ownLSPs{
		fragments: lsdb.Fragments[item]{Room: fragmentRoom, Max: 256, Size: item.size},
		logs:      timer.Throttle{Burst: 1, Every: time.Minute},
	}
}

// SetInterest replaces what the switch advertises of its labels.
func (in *Instance) SetInterest(interest Interest, now time.Time) {
	in.tick(now)
	if interest.equal(in.interest) {
		return
	}
	// No LSP shows that the last station has gone from a label that is still pushed.
	if !in.interest.Labels.Without(interest.Labels).Intersect(interest.ESADI).IsEmpty() {
		in.handOver(now)
	}
	in.interest, in.origination.due = interest, true
	items := interest.items()
	if len(items) > maxInterests {
		in.log.Error("too many separate label ranges to advertise: some labels will get no multi-destination frames",
			"ranges", len(items), "limit", maxInterests)
	}
	in.own.interests = items[:min(len(items), maxInterests)]
}

func (i Interest) equal(o Interest) bool {
	return i.Labels.Equal(o.Labels) && i.ESADI.Equal(o.ESADI) && i.PullDirectory.Equal(o.PullDirectory)
}

// all returns the labels for which trees must bring the switch anything.
func (i Interest) all() ether.LabelSet { return i.Labels.Union(i.ESADI).Union(i.PullDirectory) }

// items cuts the labels into ranges that each have one set of flags.
func (i Interest) items() []item {
	filter := func(set, by ether.LabelSet, keep bool) ether.LabelSet {
		if keep {
			return set.Intersect(by)
		}
		return set.Without(by)
	}
	var items []item
	// ESADI comes along the trees, so its labels need data (RFC 8171 §3.8).
	all, data := i.all(), i.Labels.Union(i.ESADI)
	for flags := range 8 {
		record := pdu.Interest{ESADI: flags&1 != 0, PullDirectory: flags&2 != 0, NoData: flags&4 != 0}
		set := filter(filter(all, i.ESADI, record.ESADI), i.PullDirectory, record.PullDirectory)
		for record.Labels = range filter(set, data, !record.NoData).Ranges() {
			items = append(items, item{interest: record})
		}
	}
	return items
}

// originate brings this switch's LSPs, and its pseudonodes', up to date.
func (in *Instance) originate(now time.Time) {
	var live []pdu.LSPID
	issue := func(id pdu.LSPID, state pdu.LinkState, overload bool) {
		in.db.Originate(id, state.Encode(in.cfg.System), overload, now)
		live = append(live, id)
	}

	fragments, left := in.own.fragments.Pack(append(in.reachItems(), in.own.interests...), originRoom+min(len(in.cfg.Name), 255))
	if left > 0 && in.own.logs.Allow(now) {
		in.log.Error("this switch's LSPs are full: some neighbors or labels are not advertised", "left_out", left)
	}
	for n, items := range fragments {
		var state pdu.LinkState
		if n == 0 {
			state = in.origin()
		} else if len(items) == 0 {
			continue
		}
		for _, item := range items {
			if item.reach.Node != 0 {
				state.Neighbors = append(state.Neighbors, item.reach)
			} else {
				item.interest.Lost = in.handovers.count
				state.Interests = append(state.Interests, item.interest)
			}
		}
		issue(pdu.Node(in.cfg.System, 0).LSP(uint8(n)), state, n == 0 && in.db.IsOverloaded())
	}
	for _, p := range in.trillPorts {
		if p.members != nil {
			issue(p.reach.LSP(0), pdu.LinkState{Neighbors: p.members}, false)
		}
	}

	slices.Sort(live)
	for _, id := range in.own.live {
		if _, still := slices.BinarySearch(live, id); !still {
			in.db.Withdraw(id, now)
		}
	}
	in.own.live = live
	in.originateExtended(now)
}

// origin returns what fragment zero says of the switch itself.
func (in *Instance) origin() pdu.LinkState {
	return pdu.LinkState{Origin: true, Hostname: in.cfg.Name, Capability: pdu.Capability{
		FGLSafe: true, ExtendedLevel1: true,
		Nicknames: []pdu.NicknameRecord{{
			Nickname: in.nickname.value, Priority: in.nicknamePriority(), RootPriority: in.cfg.RootPriority,
		}},
		// Use is zero, for any tree (RFC 6325 §4.5.2).
		Trees: &pdu.Trees{Compute: uint16(in.cfg.Trees), Max: MaxTrees},
	}}
}

// reachItems lists each neighbor once, at the least cost of the parallel links
// to it (RFC 7177 §3.5).
func (in *Instance) reachItems() []item {
	var items []item
	for _, p := range in.trillPorts {
		if p.reach != 0 {
			items = append(items, item{reach: pdu.Reach{Node: p.reach, Metric: p.metric()}})
		}
	}
	slices.SortFunc(items, func(a, b item) int {
		return cmp.Or(cmp.Compare(a.reach.Node, b.reach.Node), cmp.Compare(a.reach.Metric, b.reach.Metric))
	})
	return slices.CompactFunc(items, func(a, b item) bool { return a.reach.Node == b.reach.Node })
}

// overloaded follows the database's running out of room, and its recovery.
func (in *Instance) overloaded(overloaded bool) {
	in.origination.due = true
	if overloaded {
		in.counters.Inc(overloads)
		in.log.Error("the link-state database is full: this switch is overloaded, and carries no transit traffic",
			"max_lsps", in.cfg.MaxLSPs)
	} else {
		in.log.Info("the link-state database has room again")
	}
}

// outbid follows the arrival of an LSP in this switch's name that it didn't make.
func (in *Instance) outbid(_ pdu.LSPID, theirs *advert, persistent bool, now time.Time) {
	in.counters.Inc(lspsOutbid)
	if !persistent {
		in.recallNickname(theirs, now)
		return
	}
	in.counters.Inc(duplicateSystem)
	if in.own.logs.Allow(now) {
		attrs := []any{"system", in.cfg.System}
		if theirs != nil && theirs.Hostname != "" {
			attrs = append(attrs, "other", printable.String(theirs.Hostname))
		}
		in.log.Error("duplicate system ID: another switch in the campus has this one's; give each its own", attrs...)
	}
}
