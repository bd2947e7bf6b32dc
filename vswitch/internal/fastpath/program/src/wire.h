// The formats on the wire. Fields are in network order.

typedef struct {
	u16 part[3];
} mac;

INLINE bool mac_equal(const mac *a, const mac *b)
{
	return !((a->part[0] ^ b->part[0]) | (a->part[1] ^ b->part[1]) | (a->part[2] ^ b->part[2]));
}

INLINE bool mac_is_group(const mac *m) { return m->part[0] & 1; }

enum {
	TYPE_IPV4 = be16(0x0800),
	TYPE_ARP = be16(0x0806),
	TYPE_TRILL = be16(0x22f3),
	TYPE_ISIS = be16(0x22f4),
	TYPE_RARP = be16(0x8035),
	TYPE_VLAN = be16(0x8100),
	TYPE_IPV6 = be16(0x86dd),
	TYPE_SERVICE = be16(0x88a8),
	TYPE_FGL = be16(0x893b),
	TYPE_CHANNEL = be16(0x8946),
};

enum { ETHERNET_LEN = 14, TAG_LEN = 4, TRILL_LEN = 6, IPV4_LEN = 20, IPV6_LEN = 40, UDP_LEN = 8, TCP_LEN = 20, VXLAN_LEN = 8 };
enum { VLAN_MASK = 0xfff, PRIORITY_MASK = 0xf000, LABEL_FINE_GRAINED = 1 << 24 };

struct ethernet {
	mac dst, src;
	u16 type;
	u16 tag, tagged_type; // If type is TYPE_VLAN.
};

// trill is a TRILL header without flags (RFC 7780 §10), and the inner header.
struct trill {
	u16 bits, egress, ingress;
	mac dst, src;
	u16 rest[5]; // A VLAN tag or a fine-grained label, and the EtherType.
};

enum { TRILL_HOP_COUNT = 0x003f, TRILL_ALERT_AND_COLOR = 0x3000 };

struct ipv4 {
	u8 version, class;
	u16 len, id, fragment;
	u8 hop_limit, protocol;
	u16 checksum;
	u32 src, dst;
};

enum { IPV4_WITHOUT_OPTIONS = 0x45, DONT_FRAGMENT = be16(0x4000), IS_FRAGMENT = be16(0x3fff), FRAGMENT_OFFSET = be16(0x1fff) };

struct ipv6 {
	u32 start; // Version, class and flow label.
	u16 len;
	u8 protocol, hop_limit;
	u32 src[4], dst[4];
};

union ip {
	struct ipv4 v4;
	struct ipv6 v6;
	u32 words[10];
};

enum { ICMP = 1, TCP = 6, UDP = 17, ICMPV6 = 58, SCTP = 132 };
enum { NOT_ECT, ECT1, ECT0, CE, ECN_MASK = 3 };

struct vxlan { // With its UDP header.
	u16 src_port, dst_port, len, checksum;
	u32 flags, vni;
};

enum { VXLAN_HAS_VNI = be32(0x08000000), VXLAN_VNI_MASK = be32(0xffffff00) };

// transport is the start of what follows an IP header.
union transport {
	u32 ports;
	u8 icmp_type;
	struct vxlan udp;
	struct {
		u8 before[12], offset, flags;
	} tcp;
};

enum { TCP_FIN = 1, TCP_RST = 4 };

INLINE u16 fold(u64 sum)
{
	sum = (sum >> 32) + (u32)sum;
	sum = (sum >> 16) + (u16)sum;
	sum = (sum >> 16) + (u16)sum;
	return sum + (sum >> 16);
}

INLINE u64 sum_words(const u32 *words, int n)
{
	u64 sum = 0;
#pragma unroll
	for (int i = 0; i < n; i++)
		sum += words[i];
	return sum;
}
