package dns

import (
	"cmp"
	"net/netip"
	"strings"

	"golang.org/x/net/dns/dnsmessage"
)

// ttl is in seconds, and short, since names come and go with guests. It is also that of a denial.
const ttl = 5

// node is a name of ours, with what it has. Names have their last dot.
type node struct {
	zone   string // Empty for a bare label.
	apex   bool
	exists bool
	addrs  []netip.Addr
	target string // Of a PTR record.
}

// find looks a query's name up, and reports whether it is ours to answer.
func (c *settings) find(q *query) (node, bool) {
	name := lower(q.Name.String())
	if n, ok := c.findReverse(name); ok {
		return n, true
	}
	label, parent, _ := strings.Cut(name, ".")
	switch {
	case name == c.zone:
		return node{zone: c.zone, apex: true, exists: true}, true
	case label == "":
		return node{}, false
	case parent == "" && isAboutZones(q.Type):
		// A guest called "dev" mustn't keep others from validating names under that top-level domain.
		return node{}, false
	case parent == "", parent == c.zone:
		addrs := c.Lookup(label)
		return node{zone: parent, exists: len(addrs) > 0, addrs: addrs}, len(addrs) > 0 || parent != ""
	}
	return node{zone: c.zone}, c.zone != "" && strings.HasSuffix(name, "."+c.zone)
}

func isAboutZones(t dnsmessage.Type) bool {
	return t == dnsmessage.TypeNS || t == dnsmessage.TypeSOA || t == typeDS || t == typeDNSKEY
}

// answer gives the records of the query's type, or denies them (RFC 2308 §2).
func (n *node) answer(q *query) dnsmessage.Message {
	m := dnsmessage.Message{Header: dnsmessage.Header{Authoritative: true}}
	add := func(t dnsmessage.Type, body dnsmessage.ResourceBody) {
		if q.Type == t || q.Type == dnsmessage.TypeALL {
			m.Answers = append(m.Answers, record(q.Name, body))
		}
	}
	for _, ip := range n.addrs {
		if ip.Is4() {
			add(dnsmessage.TypeA, &dnsmessage.AResource{A: ip.As4()})
		} else {
			add(dnsmessage.TypeAAAA, &dnsmessage.AAAAResource{AAAA: ip.As16()})
		}
	}
	if n.target != "" {
		add(dnsmessage.TypePTR, &dnsmessage.PTRResource{PTR: nameOf(n.target)})
	}
	if n.apex {
		add(dnsmessage.TypeSOA, soa(n.zone))
	}
	if !n.exists {
		m.RCode = dnsmessage.RCodeNameError
	}
	if len(m.Answers) == 0 {
		zone := cmp.Or(n.zone, q.Name.String())
		m.Authorities = []dnsmessage.Resource{record(nameOf(zone), soa(zone))}
	}
	return m
}

func record(owner dnsmessage.Name, body dnsmessage.ResourceBody) dnsmessage.Resource {
	return dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: owner, Class: dnsmessage.ClassINET, TTL: ttl}, Body: body}
}

// soa is that of a locally served zone (RFC 6303 §3).
func soa(zone string) *dnsmessage.SOAResource {
	return &dnsmessage.SOAResource{
		NS: nameOf(zone), MBox: nameOf("nobody.invalid."),
		Serial: 1, Refresh: 3600, Retry: 1200, Expire: 604800, MinTTL: ttl,
	}
}

// nameOf leaves it to packing to refuse a name that is too long.
func nameOf(text string) dnsmessage.Name {
	name, _ := dnsmessage.NewName(text)
	return name
}
