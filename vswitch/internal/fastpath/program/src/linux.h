// What the programs use of Linux's eBPF interface. With no system header, the
// object depends on the compiler alone. It is for little-endian machines.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef _Bool bool;
enum { false, true };

#define SECTION(name) __attribute__((section(name), used))
#define INLINE static inline __attribute__((always_inline))
// The verifier checks a STAGE once, not for each way that leads to it. That keeps
// loading quick. It trusts no argument, so a stage tests its pointers.
#define STAGE __attribute__((noinline))
#define ONCE(x) (*(volatile typeof(x) *)&(x))
#define BARRIER() asm volatile("" ::: "memory")
// OPAQUE keeps the compiler from dropping a test that only the verifier needs.
#define OPAQUE(x) asm volatile("" : "+r"(x))

#define be16(x) __builtin_bswap16(x)
#define be32(x) __builtin_bswap32(x)
#define copy(to, from, n) __builtin_memcpy(to, from, n)
#define zero(x) __builtin_memset(&(x), 0, sizeof(x))

struct __sk_buff {
	u32 len, pkt_type, mark, queue_mapping, protocol;
	u32 vlan_present, vlan_tci, vlan_proto;
	u32 priority, ingress_ifindex, ifindex;
	u32 unused[33];
	u32 gso_size;
};

struct next_hop {
	u32 family;
	u32 address[4];
};

enum { AF_INET = 2, AF_INET6 = 10 };
enum { PACKET_HOST = 0, PACKET_OTHERHOST = 3 };
enum { TCX_NEXT = -1, TCX_PASS = 0, TCX_DROP = 2 };
enum { EALREADY = 114 };

enum { MAP_HASH = 1, MAP_ARRAY = 2, MAP_PERCPU_ARRAY = 6, MAP_ARRAY_OF_MAPS = 12 };
enum { MAP_NO_PREALLOC = 1, MAP_MMAPABLE = 1 << 10, MAP_INNER = 1 << 12 };

// A map is declared by the types of a struct's members.
#define MAP_OF(kind, flags, key_type, value_type, entries) \
	struct {                                           \
		int (*type)[kind];                         \
		int (*map_flags)[flags];                   \
		value_type *value;                         \
		key_type *key;                             \
		int (*max_entries)[entries];               \
	}

enum { STORE_RECOMPUTE_CSUM = 1, REDIRECT_INGRESS = 1, CSUM_LEVEL_QUERY = 0, ROOM_AT_MAC = 1 };
enum {
	ROOM_FIXED_GSO = 1 << 0,
	ROOM_ENCAP_IPV4 = 1 << 1,
	ROOM_ENCAP_IPV6 = 1 << 2,
	ROOM_ENCAP_UDP = 1 << 4,
	ROOM_DECAP_IPV4 = 1 << 7,
	ROOM_DECAP_IPV6 = 1 << 8,
};
#define ROOM_ENCAP_L2(len) ((u64)(len) << 56)

#define HELPER(number, result, name, ...) static result (*const name)(__VA_ARGS__) = (void *)number
HELPER(1, void *, map_lookup_elem, void *map, const void *key);
HELPER(5, u64, ktime_get_ns, void);
HELPER(7, u32, get_prandom_u32, void);
HELPER(9, long, skb_store_bytes, struct __sk_buff *, u32 at, const void *from, u32 len, u64 flags);
HELPER(11, long, l4_csum_replace, struct __sk_buff *, u32 at, u64 from, u64 to, u64 flags);
HELPER(18, long, skb_vlan_push, struct __sk_buff *, u16 type, u16 tci);
HELPER(19, long, skb_vlan_pop, struct __sk_buff *);
HELPER(23, long, redirect, u32 ifindex, u64 flags);
HELPER(26, long, skb_load_bytes, const struct __sk_buff *, u32 at, void *to, u32 len);
HELPER(32, long, skb_change_type, struct __sk_buff *, u32 type);
HELPER(40, long, csum_update, struct __sk_buff *, u32 sum);
HELPER(43, long, skb_change_head, struct __sk_buff *, u32 len, u64 flags);
HELPER(50, long, skb_adjust_room, struct __sk_buff *, int len, u32 mode, u64 flags);
HELPER(135, long, csum_level, struct __sk_buff *, u64 level);
HELPER(152, long, redirect_neigh, u32 ifindex, struct next_hop *, int len, u64 flags);
HELPER(155, long, redirect_peer, u32 ifindex, u64 flags);
HELPER(160, u64, ktime_get_coarse_ns, void);
