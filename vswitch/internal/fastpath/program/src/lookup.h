// Ports, senders, routes, stations and flows.

#define GOLDEN 0x9e3779b97f4a7c15ull

// recall_port copies a port from its map. A record that has got another key meanwhile is none.
STAGE bool recall_port(struct remembered_port *to, u32 key, u64 version)
{
	const struct port_record *record = find(&ports, key);
	if (!to || !record)
		return false;
	to->port = record->port;
	BARRIER();
	bool whole = ONCE(record->port.key) == key;
	to->version = whole ? version : 0;
	return whole;
}

INLINE const struct port *port_among(struct remembered_port *all, u32 key, u64 version)
{
	struct remembered_port *r = &all[key % PORTS_REMEMBERED];
	return (r->version == version && r->port.key == key) || recall_port(r, key, version) ? &r->port : 0;
}

INLINE const struct port *port_in(struct frame *f, u32 key) { return port_among(f->memory.in, key, f->version); }

INLINE const struct port *port_out(struct frame *f, u32 id) { return port_among(f->memory.out, id, f->version); }

STAGE bool is_on_trunk(u32 key, u32 vlan)
{
	const struct port_record *record = find(&ports, key);
	bool is_on = record && record->trunk[(vlan & VLAN_MASK) / 8] >> vlan % 8 & 1;
	BARRIER();
	return is_on && ONCE(record->port.key) == key;
}

// find_sender leaves the sender in the frame's memory.
INLINE bool find_sender(struct frame *f, const struct sender_key *key)
{
	typeof(f->memory.sender) *r = &f->memory.sender;
	const u32 *a = (const u32 *)key, *b = (const u32 *)&r->key;
	u32 differs = 0;
#pragma unroll
	for (int i = 0; i < sizeof(*key) / sizeof(*a); i++)
		differs |= a[i] ^ b[i];
	if (!differs && r->version == f->version)
		return true;
	const struct sender *sender = map_lookup_elem(&senders, key);
	if (sender)
		r->version = f->version, r->noted = 0, r->key = *key, r->sender = *sender;
	return sender;
}

INLINE const struct route *route_to(struct frame *f, u16 egress)
{
	typeof(f->memory.route) *r = &f->memory.route;
	if (r->version == f->version && r->route.key == egress)
		return &r->route;
	const struct route *route = find(&routes, egress);
	if (!route)
		return 0;
	r->route = *route;
	BARRIER();
	r->version = ONCE(route->key) == egress ? f->version : 0;
	return r->version ? &r->route : 0;
}

// find_station returns where a station is, or zero. If that is heard_at, it notes that
// the station has been heard at a tick.
STAGE u32 find_station(u64 address, u32 label, u32 heard_at, u32 tick)
{
	struct shared *s = find(&shared, 0);
	if (!s)
		return 0;
	u32 which = ONCE(s->stations);
	void *table = find(&stations, which & 1);
	if (!table)
		return 0;
	u64 key = address | (u64)label << 48, hash = (key ^ s->station_secret[0]) * GOLDEN;
	hash = ((hash ^ hash >> 32) + (label >> 16)) * s->station_secret[1];

	struct station *found;
	u32 place;
#pragma nounroll
	for (u32 i = 0; i < MAX_BUCKETS_SEARCHED; i++) {
		struct bucket *b = find(table, ((hash >> 32) + i) & which >> 1);
		if (!b)
			return 0;
#pragma unroll
		for (int j = 0; j < BUCKET_SLOTS; j++) {
			found = &b->slots[j];
			u64 other = ONCE(found->key);
			place = ONCE(found->place);
			if (other == key && place >> PLACE_BITS == label >> 16)
				goto out;
			if (!other)
				return 0;
		}
	}
	return 0;
out:
	place &= PLACE_MASK;
	if (heard_at && place == heard_at && found->seen != tick) // Most frames leave the cache line clean.
		found->seen = tick;
	return place;
}

INLINE u64 packed(const mac *m) { return m->part[0] | (u64)m->part[1] << 16 | (u64)m->part[2] << 32; }

// place_of is find_station, by way of the frame's memory.
INLINE u32 place_of(struct frame *f, const struct shared *s, const mac *m, u32 heard_at)
{
	u64 address = packed(m);
	u32 tick = heard_at ? (f->now - s->epoch) / TICK_NS : 0;
	struct remembered_station *r = &f->memory.stations[(address * GOLDEN >> 48) % STATIONS_REMEMBERED];
	if (r->version == f->version && r->address == address && r->label == f->label && (!heard_at || r->noted == tick))
		return r->place;
	u32 place = find_station(address, f->label, heard_at, tick);
	if (place)
		*r = (struct remembered_station){f->version, address, f->label, place, place == heard_at ? tick : 0};
	return place;
}

// mix folds the 128-bit product, as datapath's does.
INLINE u64 mix(u64 hash, u32 high, u32 low)
{
	u64 x = hash ^ ((u64)high << 32 | low), x0 = (u32)x, x1 = x >> 32;
	const u64 y0 = (u32)GOLDEN, y1 = GOLDEN >> 32;
	u64 middle = x1 * y0 + (x0 * y0 >> 32);
	return (x1 * y1 + (middle >> 32) + ((x0 * y1 + (u32)middle) >> 32)) ^ x * GOLDEN;
}

INLINE u32 last_four(const mac *m) { return be32(m->part[1] | (u32)m->part[2] << 16); }

// Where the switch must forward some frames of a flow, the others would overtake them.
// So those follow, for a while.
enum { DETENTION_NS = 50000000 };

INLINE struct detention *detention_of(struct shared *s, u32 flow) { return &s->detained[(flow * 0x9e3779b1 >> 16) % DETAINED_FLOWS]; }

INLINE void detain(const struct frame *f, struct shared *s, u32 flow)
{
	u64 until = f->now + DETENTION_NS;
	*detention_of(s, flow) = (struct detention){flow, false, until};
	if (s->detaining != until)
		s->detaining = until;
}

INLINE bool is_detained(const struct frame *f, struct shared *s, u32 flow)
{
	const struct detention *d = detention_of(s, flow);
	return f->now < s->detaining && d->flow == flow && !d->exempt && f->now < d->until;
}

INLINE void exempt(const struct frame *f, struct shared *s, u32 flow)
{
	*detention_of(s, flow) = (struct detention){flow, true, f->now + DETENTION_NS};
}

INLINE bool is_exempt(const struct frame *f, struct shared *s, u32 flow)
{
	const struct detention *d = detention_of(s, flow);
	return d->flow == flow && d->exempt && f->now < d->until;
}

// flow_of is datapath's flowHash, so a flow takes one path whoever forwards it.
STAGE u32 flow_of(struct frame *f)
{
	struct shared *s = find(&shared, 0);
	if (!f || !s)
		return 1;
	if (f->flow)
		return f->flow;
	u64 hash = mix(s->flow_seed, last_four(&f->dst), last_four(&f->src));
	u32 ports = 0;
	bool whole = true;
	if (f->type == TYPE_IPV4) {
		hash = mix(hash, be32(f->ip.v4.src), be32(f->ip.v4.dst));
		whole = !(f->ip.v4.fragment & IS_FRAGMENT);
	} else {
#pragma unroll
		for (int i = 2; i < 10; i += 2)
			hash = mix(hash, be32(f->ip.words[i]), be32(f->ip.words[i + 1]));
	}
	if (whole && (f->protocol == TCP || f->protocol == UDP || f->protocol == SCTP))
		ports = be32(f->transport.ports);
	u32 flow = mix(hash, f->label, ports) >> 32;
	return f->flow = flow ?: 1;
}
