// The kernel path: the programs that forward known unicast without the switch.
//
// A frame is planned for (in.h, out.h, datagram.h) and then sent (send.h).
//
// A port's packet socket sees a frame before tc does. So the plan is made in the
// socket's filter, which withholds just the frames that it has planned for, and tc
// carries it out, a moment later on the same processor. The socket of a tunnel, or of a
// diverted port, comes after tc, which there does both.

#include "linux.h"
#include "wire.h"
#include "maps.h"
#include "frame.h"
#include "lookup.h"
#include "datagram.h"
#include "out.h"
#include "in.h"
#include "send.h"

// is_control is package urgent's test: such frames have a socket of their own.
INLINE bool is_control(struct __sk_buff *skb)
{
	const mac all_egress = {{be16(0x0180), be16(0xc200), be16(0x0042)}};
	struct ethernet link;
	mac dst;
	u32 at = ETHERNET_LEN + TRILL_LEN;
	if (skb_load_bytes(skb, 0, &link, sizeof(link)))
		return false;
	if (link.type == TYPE_VLAN)
		link.type = link.tagged_type, at += TAG_LEN;
	return link.type == TYPE_ISIS || (link.type == TYPE_TRILL && !skb_load_bytes(skb, at, &dst, sizeof(dst)) && mac_equal(&dst, &all_egress));
}

// MARK_RETURNED is on a withheld frame that goes through its device again, for the switch.
enum { MARK_RETURNED = 0x72620000 };

// filter returns how much of a frame the port's data socket gets.
SECTION("socket")
int filter(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	struct frame *f = find(&frames, 0);
	if (!s || !f)
		return 0;
	discard_plan(f, s);
	begin(skb, f, s);
	f->filtered_ifindex = f->ifindex, f->filtered_len = f->len, f->filtered_at = f->now;
	// What is for the device's own address, the host may want too.
	if (skb->pkt_type == PACKET_OTHERHOST && skb->mark != MARK_RETURNED && plan_from_device(skb, f)) {
		// Another program on the device may end a frame's way before ours runs.
		u8 reach = ONCE(s->reach[f->in % PORT_IDS]);
		f->pending = reach != REACH_NO, f->withheld = reach == REACH_YES;
		if (f->withheld)
			return 0;
	}
	return is_control(skb) ? 0 : 0x7fffffff;
}

// follow_filter carries out the filter's plan, if it has made one for this frame.
INLINE int follow_filter(struct __sk_buff *skb, struct frame *f, struct shared *s)
{
	if (!f->pending || skb->pkt_type != PACKET_OTHERHOST || f->ifindex != skb->ifindex || f->len != skb->len)
		return TCX_NEXT;
	f->pending = false;
	if (!f->withheld) {
		s->reach[f->in % PORT_IDS] = REACH_YES;
		return TCX_NEXT;
	}
	int verdict = send(skb, f);
	if (verdict != TCX_NEXT)
		return verdict;
	skb->mark = MARK_RETURNED;
	return redirect(f->ifindex, REDIRECT_INGRESS);
}

// ingress is on each tunnel's underlay, and on each port's device that isn't private.
SECTION("tcx/ingress")
int ingress(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	struct frame *f = find(&frames, 0);
	if (!s || !f)
		return TCX_NEXT;
	if (skb->pkt_type != PACKET_HOST)
		return follow_filter(skb, f, s);
	discard_plan(f, s);
	begin(skb, f, s);
	return plan_from_underlay(skb, f, s) ? send(skb, f) : TCX_NEXT;
}

// A filter's note from before the program was attached stays until the next frame. The
// switch diverts a port only when such notes are older than this.
enum { NOTE_LIFE_NS = 100000000 };

// ingress_private is on a private device, whose port may be diverted. That needs no
// agreement on when: a frame that no filter has seen is for this program alone.
SECTION("tcx/ingress")
int ingress_private(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	struct frame *f = find(&frames, 0);
	if (!s || !f)
		return TCX_NEXT;
	if (f->filtered_ifindex == skb->ifindex) {
		f->filtered_ifindex = 0;
		if (f->filtered_len == skb->len && ktime_get_coarse_ns() - f->filtered_at < NOTE_LIFE_NS)
			return follow_filter(skb, f, s);
	}
	discard_plan(f, s);
	begin(skb, f, s);
	int verdict = plan_from_device(skb, f) ? send(skb, f) : TCX_NEXT;
	if (verdict != TCX_NEXT)
		return verdict;
	// The second tag puts the first in the frame, and so gives it the type that the port's
	// socket is bound to. It is also of a VLAN that the host lacks, so its stack stays deaf.
	if (!skb_vlan_push(skb, TYPE_SERVICE, 1) && !skb_vlan_push(skb, TYPE_VLAN, 1))
		return TCX_PASS;
	__sync_fetch_and_add(&s->failed, 1);
	return TCX_DROP;
}

// The detour is a veth pair that does what no helper can, and no card behind a TRILL
// header. What crosses to its far end has its TCP segments joined. What crosses back
// is cut into segments, and has its checksums finished. A frame skips the other crossing.

SECTION("tcx/ingress")
int detour_far(struct __sk_buff *skb)
{
	u16 type;
	if (!skb->vlan_present || skb_load_bytes(skb, 2 * sizeof(mac), &type, sizeof(type)))
		return TCX_DROP;
	return type == TYPE_IPV4 || type == TYPE_IPV6 ? redirect_peer(skb->ifindex, 0) : redirect(skb->ifindex, 0);
}

SECTION("tcx/ingress")
int detour_near(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	struct frame *f = find(&frames, 0);
	const struct port *out = s && f && skb->vlan_present ? port_among(f->memory.out, skb->vlan_tci, ONCE(s->version)) : 0;
	mac dst;
	if (!out || out->flags & PORT_TUNNEL || skb_vlan_pop(skb) || skb_load_bytes(skb, 0, &dst, sizeof(dst)))
		return TCX_DROP;
	return mac_equal(&dst, &out->peer) ? hand_to_peer(skb, out->ifindex) : redirect(out->ifindex, 0);
}

// read_clock tells the switch the programs' time. In a time namespace its own differs.
SECTION("socket")
int read_clock(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	if (s)
		s->clock = ktime_get_ns();
	return 0;
}

// rehearse is for tests, which can run neither a filter and tc in turn, nor give a buffer
// a device or a tag. It takes the device from the mark, and the tag from the frame. It
// leaves the frame as it would be sent, with its device in the mark and its tag in the priority.
SECTION("tc")
int rehearse(struct __sk_buff *skb)
{
	struct shared *s = find(&shared, 0);
	struct frame *f = find(&frames, 0);
	struct ethernet link;
	if (!s || !f)
		return TCX_DROP;
	if (!skb_load_bytes(skb, 0, &link, sizeof(link)) && (link.type == TYPE_VLAN || link.type == TYPE_SERVICE)) {
		if (link.tagged_type == TYPE_VLAN || link.tagged_type == TYPE_SERVICE) // Two would come off at once.
			return TCX_NEXT;
		if (skb_vlan_pop(skb) || skb_vlan_push(skb, link.type, be16(link.tag)))
			return TCX_DROP;
	}
	begin(skb, f, s);
	f->ifindex = skb->mark;
	if (!(skb->pkt_type == PACKET_HOST ? plan_from_underlay(skb, f, s) : plan_from_device(skb, f)))
		return TCX_NEXT;
	int verdict = send(skb, f);
	skb->mark = f->out_ifindex;
	skb->priority = skb->vlan_present && f->way_out <= OUT_PEER ? skb->vlan_tci : 0;
	return verdict;
}

char terms[] SECTION("license") = "Apache-2.0";
