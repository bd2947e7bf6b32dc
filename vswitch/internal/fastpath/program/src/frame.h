// A frame on its way, and the plan for it. Each processor has one.

enum way_in { IN_NATIVE, IN_TRILL, IN_TUNNEL };
enum way_out { OUT_DEVICE, OUT_PEER, OUT_JOINED, OUT_TRILL, OUT_TUNNEL };

// memory has what the last frames looked up. Most frames are like one of those, and each
// page that they needn't touch is time saved. An entry holds for one version of the maps.
enum { PORTS_REMEMBERED = 4, STATIONS_REMEMBERED = 16 };

struct memory {
	struct remembered_station {
		u64 version, address;
		u32 label, place;
		u32 noted; // The tick that its slot has as seen.
	} stations[STATIONS_REMEMBERED];
	struct remembered_port {
		u64 version;
		struct port port;
	} in[PORTS_REMEMBERED], out[PORTS_REMEMBERED];
	struct {
		u64 version;
		u64 noted; // The time that shared.heard has.
		struct sender_key key;
		struct sender sender;
	} sender;
	struct {
		u64 version;
		struct route route;
	} route;
};

struct frame {
	union ip ip;
	u32 after_ip[6]; // Room to read the transport header along with it.
	union transport transport;
	union ip outer_ip; // The datagram that it came in, and then the one that it leaves in.
	struct vxlan outer_udp;
	union {
		u16 parts[24];
		u32 words[12];
	} head; // The link headers that it leaves with.
	struct next_hop next_hop;
	struct ethernet link;
	struct trill trill;

	mac dst, src;
	u16 type, priority; // The latter in its place in a tag.
	u32 label, flow;

	u32 len, ifindex, segment_size; // Of the buffer.
	u32 link_at, payload_at;
	u32 rx_len;
	u32 headers_len; // Of IP and transport, which each segment has.
	u16 came_checksum, came_sum; // Of the datagram, and see expected_sum.
	u8 protocol;
	bool has_transport, remarked;
	u8 way_in, way_out;

	u16 in, out;
	u16 tag; // For a native frame to a device.
	u32 out_ifindex, head_len;
	bool out_ipv6, shrinks_segments;

	// pending says that a socket filter has made the plan. If it has also withheld the
	// frame from the switch, the tc program must forward it.
	bool pending, withheld;

	// The buffer that a socket filter has last seen, and when.
	u32 filtered_ifindex, filtered_len;
	u64 filtered_at;

	u64 now, version;
	struct memory memory;
};

MAP_OF(MAP_PERCPU_ARRAY, 0, u32, struct frame, 1) frames SECTION(".maps");

// is_leased is false once the switch has stood still for a while. It can't know by
// then of a changed route, or of an IPsec policy.
INLINE bool is_leased(const struct frame *f, const struct shared *s) { return f->now < s->lease; }

INLINE bool is_ip(const struct frame *f) { return f->type == TYPE_IPV4 || f->type == TYPE_IPV6; }

INLINE u32 payload_len(const struct frame *f) { return f->len - f->payload_at; }

// longest_payload is that of the frames that f stands for.
INLINE u32 longest_payload(const struct frame *f)
{
	return f->segment_size ? f->headers_len + f->segment_size : payload_len(f);
}

// can_resize reports whether Linux will give a frame other headers.
INLINE bool can_resize(const struct frame *f)
{
	enum { MAX_UNCUT = 15000 };
	return is_ip(f) && (f->segment_size || f->len <= MAX_UNCUT);
}

// is_exact reports whether a frame ends where its IP packet does.
INLINE bool is_exact(const struct frame *f)
{
	return payload_len(f) == (f->type == TYPE_IPV4 ? be16(f->ip.v4.len) : IPV6_LEN + be16(f->ip.v6.len));
}

// has_place_in_stream is false for a TCP segment that may overtake others, like a bare acknowledgment.
INLINE bool has_place_in_stream(const struct frame *f)
{
	return payload_len(f) > f->headers_len || f->transport.tcp.flags & (TCP_FIN | TCP_RST);
}

INLINE u8 class_of(const union ip *ip, bool is_ipv6) { return is_ipv6 ? be32(ip->v6.start) >> 20 : ip->v4.class; }
