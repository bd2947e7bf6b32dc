// Package packet is a port on a Linux network device, through packet sockets. It
// carries the frames of iface: and veth: ports, which each look at their own link.
package packet
