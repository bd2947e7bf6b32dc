// Package e2e tests the real binary against Linux guests and real peers, in
// network namespaces. It has only tests.
//
// One in which frames are forwarded has two subtests: "userspace", with TAP guests
// and the kernel path off, and "kernel", with veth guests. Leave one out with
// `go test -skip /kernel` or `-skip /userspace`. The files kernel_*.go have the
// stories of the kernel path alone.
package e2e
