// The plan for a frame's way out, as in datapath's out.go.

// put_ethernet begins the head, and returns where its next part goes.
INLINE u16 *put_ethernet(struct frame *f, const mac *dst, const mac *src, u16 vlan, u16 type)
{
	u16 *at = f->head.parts;
	copy(at, dst, sizeof(*dst));
	copy(at + 3, src, sizeof(*src));
	at += 6;
	if (vlan)
		*at++ = TYPE_VLAN, *at++ = be16(f->priority | vlan);
	*at++ = type;
	return at;
}

INLINE void end_head(struct frame *f, u16 *at) { f->head_len = (at - f->head.parts) * sizeof(*at); }

// is_worth_joining is also true of uncut TCP from a tunnel. It keeps its tunnel's marks, for
// which a TAP has it cut, and a card would misread it. Joined anew, it has none.
INLINE bool is_worth_joining(const struct frame *f, const struct port *out)
{
	return f->way_in != IN_NATIVE && !(f->segment_size && out->flags & PORT_VETH) && f->protocol == TCP && has_place_in_stream(f);
}

// plan_native delivers a frame on a port.
STAGE bool plan_native(struct frame *f, u32 port, bool came_native)
{
	struct shared *s = find(&shared, 0);
	const struct port *out = f ? port_out(f, port) : 0;
	if (!s || !out)
		return false;
	u16 vlan = 0;
	if (f->label != out->untagged) {
		if (f->label > VLAN_MASK || !is_on_trunk(port, f->label))
			return false;
		vlan = f->label == out->vlan ? 0 : f->label;
	}
	f->out = port, f->out_ifindex = out->ifindex;

	if (out->flags & PORT_TUNNEL) {
		u16 *end = put_ethernet(f, &f->dst, &f->src, vlan, f->type);
		end[0] = end[1] = end[2] = 0; // See set_checksum.
		end_head(f, end);
		bool splits_horizon = came_native && f->way_in == IN_TUNNEL;
		return !splits_horizon && plan_datagram(f, out, false);
	}
	end_head(f, put_ethernet(f, &f->dst, &f->src, 0, f->type));
	f->tag = vlan ? f->priority | vlan : 0;
	if (!vlan && is_worth_joining(f, out) && s->detour)
		f->way_out = OUT_JOINED;
	else
		f->way_out = mac_equal(&f->dst, &out->peer) ? OUT_PEER : OUT_DEVICE;
	return longest_payload(f) <= out->room;
}

INLINE void put_trill(struct frame *f, const struct port *out, const mac *to)
{
	u16 *at = put_ethernet(f, to, &out->address, out->trill_tag, TYPE_TRILL);
	*at++ = f->trill.bits, *at++ = f->trill.egress, *at++ = f->trill.ingress;
	copy(at, &f->dst, sizeof(f->dst));
	copy(at + 3, &f->src, sizeof(f->src));
	at += 6;
	if (f->label & LABEL_FINE_GRAINED)
		*at++ = TYPE_FGL, *at++ = be16(f->priority | (f->label >> 12 & VLAN_MASK)), *at++ = TYPE_FGL;
	else
		*at++ = TYPE_VLAN;
	*at++ = be16(f->priority | (f->label & VLAN_MASK));
	*at++ = f->type;
	end_head(f, at);
}

// plan_route sends a frame, with the header in f->trill, to the next hop that its
// flow takes. A header without a hop count gets the route's.
STAGE bool plan_route(struct frame *f)
{
	struct shared *s = find(&shared, 0);
	if (!f || !s || !can_resize(f))
		return false;
	const struct route *route = route_to(f, be16(f->trill.egress));
	if (!route)
		return false;
	u64 choices = route->len, choice = choices > 1 ? flow_of(f) * choices >> 32 : 0;
	struct hop hop = route->hops[choice % MAX_NEXT_HOPS];
	if (!f->trill.bits)
		f->trill.bits = be16(route->hop_count);
	const struct port *out = port_out(f, hop.port);
	if (!out)
		return false;
	f->out = hop.port, f->out_ifindex = out->ifindex;
	put_trill(f, out, &hop.address);
	if (out->flags & PORT_TUNNEL)
		return plan_datagram(f, out, true);

	f->way_out = OUT_TRILL;
	u32 longest = f->head_len - ETHERNET_LEN - (out->trill_tag ? TAG_LEN : 0) + longest_payload(f);
	return s->detour && is_leased(f, s) && (!f->segment_size || f->protocol == TCP) && longest <= out->room;
}
