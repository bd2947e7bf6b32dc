// A frame's way in, up to the choice of where it goes, as in datapath's native_in.go
// and trill_in.go. Nothing here changes the frame. Each function returns false if
// the switch must see it, whether to forward, to answer or to drop and count it.

INLINE bool is_extension_header(u8 protocol)
{
	return protocol == 0 || protocol == 43 || protocol == 44 || protocol == 51 || protocol == 60;
}

// concerns_proxy reports whether a packet is Neighbor Discovery or DHCP.
INLINE bool concerns_proxy(const struct frame *f)
{
	u16 port = be16(f->transport.udp.dst_port);
	if (f->protocol == UDP)
		return port == 67 || port == 68 || port == 546 || port == 547;
	return f->protocol == ICMPV6 && f->transport.icmp_type >= 133 && f->transport.icmp_type <= 137;
}

// read_payload reads the IP and transport headers, if there are any.
STAGE bool read_payload(struct __sk_buff *skb, struct frame *f)
{
	if (!f)
		return false;
	f->protocol = f->headers_len = f->has_transport = 0;
	switch (f->type) {
	case TYPE_IPV4:
	case TYPE_IPV6:
		break;
	case TYPE_ARP:
	case TYPE_RARP:
	case TYPE_TRILL:
	case TYPE_ISIS:
	case TYPE_CHANNEL:
	case TYPE_VLAN:
	case TYPE_SERVICE:
	case TYPE_FGL:
		return false;
	default: // Linux resizes the headers of IP packets alone.
		return f->way_in == IN_NATIVE && !f->segment_size;
	}

	u64 len = payload_len(f);
	if (len > IPV6_LEN + TCP_LEN)
		len = IPV6_LEN + TCP_LEN;
	OPAQUE(len);
	if (len < IPV4_LEN || len > IPV6_LEN + TCP_LEN || skb_load_bytes(skb, f->payload_at, &f->ip, len))
		return false;
	if (f->type == TYPE_IPV4) {
		if (f->ip.v4.version != IPV4_WITHOUT_OPTIONS)
			return false;
		f->headers_len = IPV4_LEN;
		if (f->ip.v4.fragment & FRAGMENT_OFFSET)
			return !f->segment_size;
		f->protocol = f->ip.v4.protocol;
		copy(&f->transport, &f->ip.words[IPV4_LEN / 4], sizeof(f->transport));
	} else {
		if (len < IPV6_LEN || f->ip.v4.version >> 4 != 6 || is_extension_header(f->ip.v6.protocol))
			return false;
		f->headers_len = IPV6_LEN;
		f->protocol = f->ip.v6.protocol;
		copy(&f->transport, f->after_ip, sizeof(f->transport));
	}
	if (len < f->headers_len + (f->protocol == TCP ? TCP_LEN : UDP_LEN))
		return false;
	f->has_transport = true;
	f->headers_len += f->protocol == TCP ? (f->transport.tcp.offset >> 4) * 4 : UDP_LEN;
	return !concerns_proxy(f);
}

// pass_on_mark gives a packet the ECN mark of its datagram (RFC 6040 §4.2).
INLINE bool pass_on_mark(struct frame *f, u8 outer)
{
	u8 own = class_of(&f->ip, f->type == TYPE_IPV6) & ECN_MASK;
	if (outer == NOT_ECT || outer == ECT0 || own == CE || own == outer)
		return true;
	if (own == NOT_ECT)
		return outer != CE;
	f->remarked = true;
	if (f->type == TYPE_IPV6) {
		f->ip.v6.start ^= be32((u32)(own ^ outer) << 20);
		return true;
	}
	u16 before = f->ip.words[0];
	f->ip.v4.class ^= own ^ outer;
	f->ip.v4.checksum = ~fold((u64)(u16)~f->ip.v4.checksum + (u16)~before + (u16)f->ip.words[0]);
	return true;
}

// read_link reads the Ethernet header at link_at. A device has taken the tag out.
INLINE bool read_link(struct __sk_buff *skb, struct frame *f, u16 *tag)
{
	if (skb_load_bytes(skb, f->link_at, &f->link, sizeof(f->link)))
		return false;
	f->rx_len = f->len - f->link_at;
	f->payload_at = f->link_at + ETHERNET_LEN;
	*tag = 0;
	if (f->link_at && f->link.type == TYPE_VLAN) {
		*tag = be16(f->link.tag);
		f->link.type = f->link.tagged_type;
		f->payload_at += TAG_LEN;
	} else if (skb->vlan_present) {
		*tag = skb->vlan_tci;
		f->rx_len += TAG_LEN;
		if (skb->vlan_proto != TYPE_VLAN)
			return false;
	}
	return true;
}

INLINE bool classify_native(struct frame *f, const struct port *in, u16 tag)
{
	u16 vlan = tag & VLAN_MASK;
	if (!vlan || vlan == in->vlan)
		f->label = in->untagged;
	else
		f->label = is_on_trunk(in->key, vlan) ? vlan : 0;
	f->dst = f->link.dst, f->src = f->link.src, f->type = f->link.type, f->priority = tag & PRIORITY_MASK;
	return f->label;
}

// decode_trill takes unicast frames with no extension (RFC 6325 §4.6.2).
INLINE bool decode_trill(struct __sk_buff *skb, struct frame *f, const struct port *in)
{
	struct trill *t = &f->trill;
	if (!mac_equal(&f->link.dst, &in->address) || skb_load_bytes(skb, f->payload_at, t, sizeof(*t)))
		return false;
	u16 bits = be16(t->bits), tag = be16(t->rest[1]), low = be16(t->rest[3]);
	if (bits & ~(TRILL_HOP_COUNT | TRILL_ALERT_AND_COLOR) || !(bits & TRILL_HOP_COUNT))
		return false;
	f->payload_at += TRILL_LEN + ETHERNET_LEN + TAG_LEN;
	if (t->rest[0] == TYPE_VLAN) {
		f->label = tag & VLAN_MASK, f->priority = tag & PRIORITY_MASK, f->type = t->rest[2];
		if (!f->label || f->label == VLAN_MASK)
			return false;
	} else if (t->rest[0] == TYPE_FGL && t->rest[2] == TYPE_FGL) { // RFC 7172 §2.3
		f->label = LABEL_FINE_GRAINED | (tag & VLAN_MASK) << 12 | (low & VLAN_MASK);
		f->priority = low & PRIORITY_MASK, f->type = t->rest[4];
		f->payload_at += TAG_LEN;
	} else {
		return false;
	}
	f->dst = t->dst, f->src = t->src;
	return !mac_is_group(&f->dst);
}

// forward sends a frame to its destination, if the table has both stations and the
// source has not moved.
STAGE bool forward(struct frame *f, u32 from)
{
	const struct shared *s = find(&shared, 0);
	if (!f || !s || place_of(f, s, &f->src, from) != from)
		return false;
	u32 to = place_of(f, s, &f->dst, 0);
	if (!(to & PLACE_REMOTE))
		return to && to != from && plan_native(f, to, !(from & PLACE_REMOTE));
	// A decapsulated frame never goes back into the campus (RFC 6325 §4.6.2.4).
	f->trill.bits = 0, f->trill.egress = be16(to), f->trill.ingress = be16(ONCE(s->self));
	return !(from & PLACE_REMOTE) && f->trill.ingress && plan_route(f);
}

INLINE bool forward_trill(struct frame *f, const struct shared *s)
{
	u16 bits = be16(f->trill.bits), self = ONCE(s->self);
	if (self && be16(f->trill.egress) == self)
		return forward(f, PLACE_REMOTE | be16(f->trill.ingress));
	f->trill.bits = be16(bits - 1);
	return (bits & TRILL_HOP_COUNT) > 1 && plan_route(f);
}

// plan_from_link plans for the frame at link_at. The key has all but the sender's address.
STAGE bool plan_from_link(struct __sk_buff *skb, struct frame *f, struct sender_key *key)
{
	struct shared *s = find(&shared, 0);
	u16 tag;
	if (!f || !key || !s || !read_link(skb, f, &tag))
		return false;
	bool is_trill = f->link.type == TYPE_TRILL;
	u32 port_key = KEY_DEVICE | f->ifindex;
	if (is_trill || f->link_at) {
		if (is_trill || f->link.type == TYPE_ISIS)
			key->address = f->link.src;
		// A zero address would pass for the peer of a plain tunnel.
		if (!find_sender(f, key) || (is_trill && !packed(&f->link.src)) || !is_leased(f, s))
			return false;
		port_key = f->memory.sender.sender.port;
		f->way_in = f->link_at ? IN_TUNNEL : IN_TRILL;
	}
	const struct port *in = port_in(f, port_key);
	if (!in || !(in->flags & PORT_TAKES) || in->ifindex != f->ifindex || mac_is_group(&f->link.dst))
		return false;
	f->in = in->id;
	if (f->link_at && !is_datagram_of(f, in))
		return false;
	if (!(is_trill ? decode_trill(skb, f, in) : classify_native(f, in, tag)))
		return false;
	u8 mark = class_of(&f->outer_ip, in->flags & PORT_IPV6) & ECN_MASK;
	if (!read_payload(skb, f))
		return false;
	if (f->way_in != IN_NATIVE && f->segment_size && (f->way_in == IN_TRILL || f->protocol != TCP || !is_exact(f)))
		return false;
	if (f->way_in != IN_NATIVE && !can_resize(f))
		return false;
	if (f->link_at && !pass_on_mark(f, mark))
		return false;
	return is_trill ? forward_trill(f, s) : forward(f, f->in);
}

// discard_plan is for one whose frame never got to the tc program.
INLINE void discard_plan(struct frame *f, struct shared *s)
{
	if (f->pending)
		s->reach[f->in % PORT_IDS] = REACH_NO;
	f->pending = false;
}

// begin takes this processor's frame for a new buffer.
INLINE void begin(struct __sk_buff *skb, struct frame *f, const struct shared *s)
{
	f->now = ktime_get_coarse_ns(), f->version = ONCE(s->version);
	f->len = skb->len, f->ifindex = skb->ifindex, f->segment_size = skb->gso_size;
	f->remarked = f->shrinks_segments = false;
	f->flow = f->link_at = 0, f->way_in = IN_NATIVE;
}

INLINE bool plan_from_device(struct __sk_buff *skb, struct frame *f)
{
	struct sender_key key = {.remote = {f->ifindex}};
	return plan_from_link(skb, f, &key);
}

// plan_with_checksum is for datagrams that can come joined, if they are from one source port.
INLINE bool plan_with_checksum(struct __sk_buff *skb, struct frame *f, struct shared *s, struct sender_key *key)
{
	u32 lane = key->remote[3] + f->outer_udp.src_port;
	if (plan_from_link(skb, f, key) && (f->segment_size || !is_detained(f, s, lane)) && has_sound_checksum(skb, f) && is_one_datagram(skb, f))
		return true;
	if (f->segment_size && f->way_in == IN_TUNNEL)
		detain(f, s, lane);
	return false;
}

INLINE bool plan_from_underlay(struct __sk_buff *skb, struct frame *f, struct shared *s)
{
	struct sender_key key = {};
	if (!read_datagram(skb, f, s, &key))
		return false;
	if (f->came_checksum ? plan_with_checksum(skb, f, s, &key) : plan_from_link(skb, f, &key))
		return true;
	u64 *passed = &s->passed[f->memory.sender.sender.slot % MAX_SENDERS];
	if (f->way_in == IN_TUNNEL && !*passed)
		*passed = f->now;
	return false;
}
