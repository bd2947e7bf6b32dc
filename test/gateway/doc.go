// Package gateway tests gateway ports through the real binary, with Linux guests and
// others' clients. It has only tests.
//
// Each test makes the switch's host, its resolv.conf and its whole outside, so no
// packet leaves the test's namespaces. site_linux_test.go has the picture.
package gateway
