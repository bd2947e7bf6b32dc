// Package vm tests the switch with real QEMU guests, which it starts with the
// files in examples/hypervisor. It has nothing but tests.
package vm
