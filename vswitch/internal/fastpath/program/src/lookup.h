// Stations and flows.

#define GOLDEN 0x9e3779b97f4a7c15ull

// place_of returns where a station is, or zero. If that is heard_at, it notes that
// the station has been heard.
STAGE u32 place_of(u64 address, u32 label, u32 heard_at)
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
	if (heard_at && place == heard_at) {
		u32 now = (ktime_get_coarse_ns() - s->epoch) / TICK_NS;
		if (found->seen != now) // Most frames leave the cache line clean.
			found->seen = now;
	}
	return place;
}

INLINE u64 packed(const mac *m) { return m->part[0] | (u64)m->part[1] << 16 | (u64)m->part[2] << 32; }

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

INLINE void detain(struct shared *s, u32 flow) { *detention_of(s, flow) = (struct detention){flow, ktime_get_coarse_ns() + DETENTION_NS}; }

INLINE bool is_detained(struct shared *s, u32 flow)
{
	const struct detention *d = detention_of(s, flow);
	return d->flow == flow && ktime_get_coarse_ns() < d->until;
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
