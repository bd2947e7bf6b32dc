// VXLAN datagrams, in and out, as in package vxlan.

enum { ICMP_UNREACHABLE = 3, ICMP_NEEDS_FRAGMENTS = 4, ICMPV6_TOO_BIG = 2 };

INLINE bool came_over_ipv6(const struct frame *f) { return f->outer_ip.v4.version >> 4 == 6; }

// pseudo_sum is that of a transport checksum's pseudo-header.
INLINE u64 pseudo_sum(const union ip *ip, bool is_ipv6, u8 protocol, u16 len)
{
	return (is_ipv6 ? sum_words(&ip->words[2], 8) : sum_words(&ip->words[3], 2)) + be16(protocol) + be16(len);
}

// expected_sum is what a device's sum over the datagram, with its IP header, comes to.
INLINE u16 expected_sum(const struct frame *f)
{
	const union ip *ip = &f->outer_ip;
	u16 rest = ~fold(pseudo_sum(ip, came_over_ipv6(f), UDP, be16(f->outer_udp.len)));
	return fold(rest + (came_over_ipv6(f) ? sum_words(ip->words, IPV6_LEN / 4) : 0xffff));
}

// read_datagram makes the tests that the host's stack would, and names the sender.
INLINE bool read_datagram(struct __sk_buff *skb, struct frame *f, struct shared *s, struct sender_key *key)
{
	union ip *ip = &f->outer_ip;
	struct vxlan *udp = &f->outer_udp;
	u32 udp_at = ETHERNET_LEN, protocol;
	if (skb->vlan_present || skb_load_bytes(skb, ETHERNET_LEN, ip, sizeof(*ip)))
		return false;
	if (skb->protocol == TYPE_IPV4) {
		if (ip->v4.version != IPV4_WITHOUT_OPTIONS || ip->v4.fragment & IS_FRAGMENT ||
		    be16(ip->v4.len) != f->len - ETHERNET_LEN || fold(sum_words(ip->words, IPV4_LEN / 4)) != 0xffff)
			return false;
		copy(udp, &ip->words[IPV4_LEN / 4], sizeof(*udp));
		udp_at += IPV4_LEN, protocol = ip->v4.protocol;
		key->remote[2] = be32(0xffff), key->remote[3] = ip->v4.src;
		if (protocol == ICMP && be16(udp->src_port) == (ICMP_UNREACHABLE << 8 | ICMP_NEEDS_FRAGMENTS))
			s->too_big = true;
	} else if (skb->protocol == TYPE_IPV6) {
		udp_at += IPV6_LEN, protocol = ip->v6.protocol;
		if (ip->v4.version >> 4 != 6 || be16(ip->v6.len) != f->len - udp_at || skb_load_bytes(skb, udp_at, udp, sizeof(*udp)))
			return false;
		copy(key->remote, ip->v6.src, sizeof(key->remote));
		if (protocol == ICMPV6 && be16(udp->src_port) >> 8 == ICMPV6_TOO_BIG)
			s->too_big = true;
	} else {
		return false;
	}
	key->vni = udp->vni & VXLAN_VNI_MASK, key->local_port = udp->dst_port;
	f->link_at = udp_at + sizeof(*udp);
	if ((f->came_checksum = udp->checksum))
		f->came_sum = expected_sum(f);
	return protocol == UDP && be16(udp->len) == f->len - udp_at && udp->flags & VXLAN_HAS_VNI;
}

INLINE bool address_equal(const u32 *a, const u32 *b) { return !((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3])); }

// is_datagram_of tests the sender's record against the port, which may be another by now.
INLINE bool is_datagram_of(const struct frame *f, const struct port *in)
{
	const union ip *ip = &f->outer_ip;
	if (!(in->flags & PORT_TUNNEL) || (f->outer_udp.vni & VXLAN_VNI_MASK) != in->vni || f->outer_udp.dst_port != in->local_port)
		return false;
	if (came_over_ipv6(f))
		return in->flags & PORT_IPV6 && address_equal(ip->v6.dst, in->local) && address_equal(ip->v6.src, in->remote);
	return !(in->flags & PORT_IPV6) && ip->v4.dst == in->local[3] && ip->v4.src == in->remote[3];
}

// has_sound_checksum reports whether the UDP checksum is absent, or known to be right.
INLINE bool has_sound_checksum(struct __sk_buff *skb, struct frame *f)
{
	u16 was = f->came_checksum, is = 0;
	if (!was || csum_level(skb, CSUM_LEVEL_QUERY) >= 0)
		return true;
	long sum = csum_update(skb, 0);
	if (sum >= 0)
		return fold((u32)sum) == f->came_sum;
	// A buffer that no wire has carried has an unfinished checksum, and counts as sound.
	// The only sign of that is that this helper leaves the field alone.
	u32 at = f->link_at - VXLAN_LEN - sizeof(was);
	if (l4_csum_replace(skb, at, 0, 1, sizeof(was)) || skb_load_bytes(skb, at, &is, sizeof(is)))
		return false;
	if (is != was)
		skb_store_bytes(skb, at, &was, sizeof(was), 0);
	return is == was;
}

// is_one_datagram tells a datagram with uncut TCP from a buffer of many datagrams,
// which can hold frames of several labels. Those always have a checksum, and Linux
// refuses to resize them unless told that their segments keep their size.
INLINE bool is_one_datagram(struct __sk_buff *skb, const struct frame *f)
{
	return !f->segment_size || !skb_adjust_room(skb, 0, ROOM_AT_MAC, 0);
}

// source_port is the tunnel's laneFor.
INLINE u16 source_port(struct frame *f, const struct port *out, bool is_trill)
{
	u32 open = ONCE(out->open_count);
	if (!open || (!is_trill && !(out->flags & PORT_NATIVE_SPREADS)))
		return out->local_port;
	u32 hash = flow_of(f) * 0x9e3779b1 >> 16;
	return out->lanes[hash % LANES] ?: out->open_lanes[hash / LANES % open % LANES];
}

// outer_class follows RFC 6040 §4.1.
INLINE u8 outer_class(const struct frame *f, const struct port *out)
{
	u8 own = class_of(&f->ip, f->type == TYPE_IPV6);
	return (out->flags & PORT_INHERIT_DSCP ? own & ~ECN_MASK : out->class) | (out->flags & PORT_NO_ECN ? 0 : own & ECN_MASK);
}

// set_checksum gives a plain tunnel over IPv6 the checksum that its peer demands. A
// packet with a right checksum of its own sums to what its headers say, finished or not.
// Segments would each need their own, so TCP data stays with the switch, in its order.
STAGE bool set_checksum(struct frame *f)
{
	if (!f || !f->has_transport || !is_exact(f))
		return false;
	bool is_ipv6 = f->type == TYPE_IPV6;
	u16 len = payload_len(f) - (is_ipv6 ? IPV6_LEN : IPV4_LEN);
	bool is_summed = f->protocol == (is_ipv6 ? ICMPV6 : ICMP) || (f->protocol == TCP && !has_place_in_stream(f)) ||
			 (f->protocol == UDP && f->transport.udp.checksum && be16(f->transport.udp.len) == len);
	if (!is_summed || (!is_ipv6 && f->ip.v4.fragment & IS_FRAGMENT))
		return false;
	u64 sum = is_ipv6 ? sum_words(f->ip.words, IPV6_LEN / 4) : sum_words(f->ip.words, IPV4_LEN / 4);
	if (f->protocol != ICMP)
		sum += (u16)~fold(pseudo_sum(&f->ip, is_ipv6, f->protocol, len));
	sum += sum_words(f->head.words, (ETHERNET_LEN + TAG_LEN + 2) / 4) + sum_words((u32 *)&f->outer_udp, sizeof(f->outer_udp) / 4);
	u16 checksum = ~fold(sum + pseudo_sum(&f->outer_ip, true, UDP, be16(f->outer_udp.len)));
	f->outer_udp.checksum = checksum ?: 0xffff;
	return true;
}

INLINE u32 outer_len(const struct frame *f) { return (f->out_ipv6 ? IPV6_LEN : IPV4_LEN) + UDP_LEN + VXLAN_LEN; }

// fits_tunnel reports whether no datagram needs fragments. Where a guest's TCP segments
// are too long by the headers, Linux can cut them that much shorter.
INLINE bool fits_tunnel(struct frame *f, const struct port *out)
{
	enum { MIN_SEGMENT = 536 };
	u32 longest = VXLAN_LEN + f->head_len + longest_payload(f), added = outer_len(f) + f->head_len;
	if (added + payload_len(f) > 0xffff)
		return false;
	if (longest <= out->room)
		return true;
	f->shrinks_segments = true;
	return f->segment_size >= MIN_SEGMENT + added && longest - added <= out->room;
}

// may_wrap reports whether Linux would deal rightly with a frame in a new datagram.
INLINE bool may_wrap(const struct frame *f)
{
	// It may be one of the switch's own datagrams, in a loop.
	if (f->protocol == UDP && f->transport.udp.flags == VXLAN_HAS_VNI && payload_len(f) >= f->headers_len + VXLAN_LEN)
		return false;
	if (f->way_in != IN_NATIVE && f->out_ipv6 && payload_len(f) < IPV6_LEN)
		return false;
	if (!f->segment_size)
		return true;
	// A buffer remembers its last tunnel: where the headers began, and if it had checksums.
	return f->protocol == TCP && (f->way_in == IN_NATIVE || (!f->came_checksum && f->head_len >= f->payload_at - f->link_at));
}

// keeps_order reports whether a frame that is able to take a tunnel may. Where a guest's
// segments are too long for the underlay, only the switch can cut a lone one. A bulk
// stream has few of those, and loses less by overtaking them than by following.
INLINE bool keeps_order(struct frame *f, struct shared *s, bool able)
{
	enum { BULK_LEN = 32 << 10 };
	u32 flow = flow_of(f);
	if (able && f->shrinks_segments && f->len >= BULK_LEN)
		exempt(f, s, flow);
	if (able && !is_detained(f, s, flow))
		return true;
	if (able ? f->shrinks_segments : f->segment_size || !is_exempt(f, s, flow))
		detain(f, s, flow);
	return false;
}

// plan_datagram puts a frame, with its head, in a tunnel.
STAGE bool plan_datagram(struct frame *f, const struct port *out, bool is_trill)
{
	struct shared *s = find(&shared, 0);
	if (!f || !out || !s || !can_resize(f) || !is_leased(f, s))
		return false;
	f->way_out = OUT_TUNNEL, f->out_ipv6 = out->flags & PORT_IPV6, f->next_hop = out->next_hop;
	if (!keeps_order(f, s, may_wrap(f) && fits_tunnel(f, out)))
		return false;
	u16 len = UDP_LEN + VXLAN_LEN + f->head_len + payload_len(f), port = source_port(f, out, is_trill);
	f->outer_udp = (struct vxlan){port, out->remote_port, be16(len), 0, VXLAN_HAS_VNI, out->vni};

	union ip *ip = &f->outer_ip;
	u8 class = outer_class(f, out);
	if (f->out_ipv6) { // Routers that spread by the flow label keep a lane together.
		ip->v6.start = be32(6 << 28 | (u32)class << 20 | be16(port));
		ip->v6.len = be16(len), ip->v6.protocol = UDP, ip->v6.hop_limit = out->hop_limit;
		copy(ip->v6.src, out->local, sizeof(out->local));
		copy(ip->v6.dst, out->remote, sizeof(out->remote));
		return is_trill || set_checksum(f);
	}
	ip->v4 = (struct ipv4){
		IPV4_WITHOUT_OPTIONS, class, be16(IPV4_LEN + len), 0, DONT_FRAGMENT, out->hop_limit, UDP, 0, out->local[3], out->remote[3],
	};
	if (out->flags & PORT_MAY_FRAGMENT)
		ip->v4.fragment = 0, ip->v4.id = get_prandom_u32();
	ip->v4.checksum = ~fold(sum_words(ip->words, IPV4_LEN / 4));
	return true;
}
