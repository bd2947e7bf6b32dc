// Carrying out a plan: a frame is stripped to a plain Ethernet header, dressed for its
// way out, counted and sent.

enum outcome { DONE, UNTOUCHED, SPOILED };

// pass_for_ip has Linux take a TRILL frame for IP, without which it won't shorten it.
// It reads the EtherType anew only as it takes off the inner of two tags.
INLINE long pass_for_ip(struct __sk_buff *skb)
{
	u16 type = TYPE_IPV4;
	return skb_store_bytes(skb, 2 * sizeof(mac), &type, sizeof(type), 0) || (!skb->vlan_present && skb_vlan_push(skb, TYPE_VLAN, 0)) ||
	       skb_vlan_push(skb, TYPE_VLAN, 0) || skb_vlan_pop(skb) || skb_vlan_pop(skb);
}

INLINE enum outcome strip(struct __sk_buff *skb, struct frame *f)
{
	if (f->way_in == IN_TRILL && pass_for_ip(skb))
		return SPOILED;
	// This is the last chance to set the buffer's protocol, should wrap have to do without.
	bool is_ipv6 = f->way_out == OUT_TUNNEL ? f->out_ipv6 : f->type == TYPE_IPV6;
	if (skb_adjust_room(skb, ETHERNET_LEN - f->payload_at, ROOM_AT_MAC, ROOM_FIXED_GSO | (is_ipv6 ? ROOM_DECAP_IPV6 : ROOM_DECAP_IPV4)))
		return SPOILED;
	if (f->remarked && skb_store_bytes(skb, ETHERNET_LEN, &f->ip, __builtin_offsetof(struct ipv4, src), STORE_RECOMPUTE_CSUM))
		return SPOILED;
	return DONE;
}

INLINE long store_head(struct __sk_buff *skb, struct frame *f, u32 at, u64 flags)
{
	u64 len = f->head_len;
	OPAQUE(len);
	return len < ETHERNET_LEN || len > sizeof(f->head) || skb_store_bytes(skb, at, &f->head, len, flags);
}

INLINE long retag(struct __sk_buff *skb, u16 tag)
{
	return (skb->vlan_present && skb_vlan_pop(skb)) || (tag && skb_vlan_push(skb, TYPE_VLAN, tag));
}

INLINE enum outcome wrap(struct __sk_buff *skb, struct frame *f)
{
	u32 added = outer_len(f) + f->head_len, udp_at = ETHERNET_LEN + (f->out_ipv6 ? IPV6_LEN : IPV4_LEN);
	u64 sizing = f->shrinks_segments ? 0 : ROOM_FIXED_GSO;
	// Without ENCAP_L2_ETH, segmentation repeats the head without reading it.
	u64 tunnel = (f->out_ipv6 ? ROOM_ENCAP_IPV6 : ROOM_ENCAP_IPV4) | ROOM_ENCAP_UDP | ROOM_ENCAP_L2(VXLAN_LEN + f->head_len);
	long err = skb_adjust_room(skb, added, ROOM_AT_MAC, sizing | tunnel);
	if (err && f->way_in == IN_NATIVE)
		return UNTOUCHED;
	if (err == -EALREADY) // Its marks from the last tunnel hold for this one.
		err = skb_adjust_room(skb, added, ROOM_AT_MAC, sizing);
	if (err || retag(skb, 0))
		return SPOILED;
	if (f->out_ipv6)
		err = skb_store_bytes(skb, ETHERNET_LEN, &f->outer_ip, IPV6_LEN, STORE_RECOMPUTE_CSUM);
	else
		err = skb_store_bytes(skb, ETHERNET_LEN, &f->outer_ip, IPV4_LEN, 0); // It sums to zero.
	if (err || skb_store_bytes(skb, udp_at, &f->outer_udp, sizeof(f->outer_udp), STORE_RECOMPUTE_CSUM))
		return SPOILED;
	return store_head(skb, f, udp_at + sizeof(f->outer_udp), STORE_RECOMPUTE_CSUM) ? SPOILED : DONE;
}

// dress gives a frame its new headers. On the detour, the tag names its port.
STAGE enum outcome dress(struct __sk_buff *skb, struct frame *f)
{
	if (!f || (f->way_in != IN_NATIVE && strip(skb, f) != DONE))
		return SPOILED;
	switch (f->way_out) {
	case OUT_TUNNEL:
		return wrap(skb, f);
	case OUT_TRILL:
		if (retag(skb, f->out) || skb_change_head(skb, f->head_len - ETHERNET_LEN, 0))
			return SPOILED;
		return store_head(skb, f, 0, 0) ? SPOILED : DONE;
	}
	if (f->way_in != IN_NATIVE && store_head(skb, f, 0, 0))
		return SPOILED;
	return retag(skb, f->way_out == OUT_JOINED ? f->out : f->tag) ? SPOILED : DONE;
}

// hand_to_peer skips the queue of a veth pair, and its sorting of frames by address.
INLINE int hand_to_peer(struct __sk_buff *skb, u32 ifindex)
{
	skb_change_type(skb, PACKET_HOST);
	skb->mark = 0;
	return redirect_peer(ifindex, 0);
}

INLINE void count(struct frame *f, struct shared *s)
{
	struct traffic *in = find(&traffic, f->in), *out = find(&traffic, f->out);
	if (in)
		in->rx_frames++, in->rx_bytes += f->rx_len;
	if (out)
		out->tx_frames++, out->tx_bytes += f->head_len + payload_len(f) + (f->way_out <= OUT_PEER && f->tag ? TAG_LEN : 0);
	if (f->way_in != IN_NATIVE && f->memory.sender.noted != f->now)
		s->heard[f->memory.sender.sender.slot % MAX_SENDERS] = f->memory.sender.noted = f->now;
}

// send returns TCX_NEXT for a native frame that must go to the switch after all.
STAGE int send(struct __sk_buff *skb, struct frame *f)
{
	struct shared *s = find(&shared, 0);
	if (!f || !s)
		return TCX_DROP;
	bool is_dressed = f->way_in == IN_NATIVE && f->way_out <= OUT_PEER && !f->tag && !skb->vlan_present;
	enum outcome outcome = is_dressed ? DONE : dress(skb, f);
	if (outcome == UNTOUCHED) { // As when the buffer has been through a tunnel before.
		detain(f, s, f->flow);
		return TCX_NEXT;
	}
	if (outcome != DONE) {
		__sync_fetch_and_add(&s->failed, 1);
		return TCX_DROP;
	}
	count(f, s);
	switch (f->way_out) {
	case OUT_TUNNEL:
		return redirect_neigh(f->out_ifindex, &f->next_hop, sizeof(f->next_hop), 0);
	case OUT_PEER:
		return hand_to_peer(skb, f->out_ifindex);
	case OUT_DEVICE:
		return redirect(f->out_ifindex, 0);
	case OUT_TRILL:
		return redirect_peer(s->detour, 0);
	}
	return redirect(s->detour, 0);
}
