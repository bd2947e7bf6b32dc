// Package docker is a network driver for Docker. It gives each container a veth port
// of a switch, and each network a gateway port.
//
// Docker waits 15 seconds for each call to a driver that has gone, and for ever for one
// that is stopped. Nor does it repeat a call. So the driver is a process of its own, which
// the switch starts with [Launch], and which outlives it for as long as Docker has networks
// of it. Its file is the truth: a call changes that, and the switch is then brought in line
// through its control socket, at once or when it is back.
package docker
