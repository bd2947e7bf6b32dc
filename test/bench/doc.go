// Command bench measures rbridge beside the kernel, Open vSwitch and vde_switch,
// in network namespaces of its own, and prints Markdown. scripts/bench runs it.
package main
