// What the switch shares with the programs. records.go has the same structs, and a
// test compares them.

enum { LANES = 16, MAX_NEXT_HOPS = 16, MAX_SENDERS = 4096, DETAINED_FLOWS = 1024, PORT_IDS = 4096 };

enum port_flag {
	PORT_TAKES = 1 << 0,  // The program may forward what comes in by it.
	PORT_TUNNEL = 1 << 1, // Else it is a device.
	PORT_IPV6 = 1 << 2,
	PORT_MAY_FRAGMENT = 1 << 3,
	PORT_INHERIT_DSCP = 1 << 4,
	PORT_NO_ECN = 1 << 5,
	PORT_NATIVE_SPREADS = 1 << 6,
	PORT_VETH = 1 << 7,
};

// A device's port is in the map twice: by its ID, and by KEY_DEVICE with its index.
#define KEY_DEVICE (1u << 31)

struct port {
	// key is the record's own. The kernel may reuse a replaced record's memory while a
	// program still reads it, and this shows that.
	u32 key;
	u32 ifindex; // Of a tunnel, its underlay's.
	u16 id, flags;
	u32 room; // A device's MTU, or a tunnel's longest UDP payload.
	// untagged is the label of the frames without a tag, or with vlan. Zero is none.
	u32 untagged;
	u16 vlan;
	u16 trill_tag; // The VLAN in the outer tag of TRILL frames, or zero.
	mac address, peer;

	u32 local[4], remote[4];
	struct next_hop next_hop;
	u32 vni;
	u16 local_port, remote_port;
	u8 class, hop_limit;
	u16 open_count;
	u16 lanes[LANES]; // Zero if closed.
	u16 open_lanes[LANES];
};

struct port_record {
	struct port port;
	u8 trunk[4096 / 8]; // A bit for each other VLAN that the port forwards.
};

// A sender is a neighbor on a device, a neighbor behind a tunnel, or, with no
// address, the peer of a plain tunnel.
struct __attribute__((aligned(4))) sender_key {
	u32 remote[4]; // On a device, its index.
	u32 vni;
	u16 local_port;
	mac address;
};

struct sender {
	u16 port;
	u16 slot; // In shared.heard.
};

struct hop {
	u16 port; // Zero if the program must leave this one to the switch.
	mac address;
};

struct route {
	u16 key; // As in struct port.
	u8 hop_count, len;
	struct hop hops[MAX_NEXT_HOPS];
};

// The stations are an open-addressed hash table, which the switch writes in place.
// A slot never gets another key, so it needs no lock.
struct station {
	u64 key;   // The address, and the low 16 bits of the label. Zero if empty.
	u32 place; // The rest of the label, above a place.
	u32 seen;  // In ticks since shared.epoch.
};

enum { PLACE_REMOTE = 1 << 16, PLACE_BITS = 17, PLACE_MASK = (1 << PLACE_BITS) - 1 };
enum { BUCKET_SLOTS = 4, MAX_BUCKETS_SEARCHED = 8, TICK_NS = 62500000 };

struct bucket {
	struct station slots[BUCKET_SLOTS];
};

// reach says whether frames get from a port's socket filter to the tc program.
enum reach { REACH_UNKNOWN, REACH_YES, REACH_NO };

// A detention says until when a flow is left to the switch or, if it is exempt, is not.
struct detention {
	u32 flow, exempt;
	u64 until;
};

struct shared {
	u64 flow_seed, station_secret[2];
	u64 epoch;
	u64 lease;     // Until when what is known of routes and tunnels holds.
	u64 clock;     // As read_clock last found it.
	u64 detaining; // The end of the last detention.
	u64 version;   // It grows after each change of a map, but for a new station.
	u64 failed;    // Frames that the kernel had no memory to change.
	u32 stations;  // The mask for a bucket's index, above a bit that picks the table.
	u32 self;      // The switch's nickname.
	u32 detour;    // The index of its near end, or zero.
	u32 too_big;   // Set when a router on an underlay has said so.
	u8 reach[PORT_IDS];
	u64 heard[MAX_SENDERS];  // When a frame from each was last forwarded.
	u64 passed[MAX_SENDERS]; // When one was first left to the host's stack, since the switch cleared it.
	struct detention detained[DETAINED_FLOWS];
};

struct traffic {
	u64 rx_frames, rx_bytes, tx_frames, tx_bytes;
};

// The switch shortens ports and traffic to what its limit of ports needs.
MAP_OF(MAP_ARRAY, MAP_MMAPABLE, u32, struct shared, 1) shared SECTION(".maps");
MAP_OF(MAP_HASH, MAP_NO_PREALLOC, u32, struct port_record, 2 * PORT_IDS) ports SECTION(".maps");
MAP_OF(MAP_PERCPU_ARRAY, 0, u32, struct traffic, PORT_IDS) traffic SECTION(".maps");
MAP_OF(MAP_HASH, MAP_NO_PREALLOC, struct sender_key, struct sender, MAX_SENDERS) senders SECTION(".maps");
MAP_OF(MAP_HASH, MAP_NO_PREALLOC, u32, struct route, 4096) routes SECTION(".maps");

struct station_table {
	int (*type)[MAP_ARRAY];
	int (*map_flags)[MAP_MMAPABLE | MAP_INNER];
	int (*key_size)[sizeof(u32)];
	int (*value_size)[sizeof(struct bucket)];
	int (*max_entries)[1];
};

// One is in use. The other is for the next, when that has filled up.
struct {
	int (*type)[MAP_ARRAY_OF_MAPS];
	int (*key_size)[sizeof(u32)];
	int (*max_entries)[2];
	struct station_table *values[];
} stations SECTION(".maps");

INLINE void *find(void *map, u32 key) { return map_lookup_elem(map, &key); }
