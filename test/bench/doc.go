// Command bench measures rbridge beside the kernel, Open vSwitch, vde_switch, pasta and
// slirp4netns, in network namespaces of its own, and prints Markdown. scripts/bench runs it.
package main
