// Package judge plays one scenario on a bridge and on rbridge, and compares
// what the guests saw: who reached whom, which answers came, and how soon.
//
// In virtual time, model guests sit on a model bridge and on whole switches.
// In namespaces, Linux guests sit on Linux bridges with VXLAN and on the
// binary, and there the models must agree with Linux too. The binary plays in
// userspace and with the kernel path, as in package e2e. scripts/judge plays
// more scenarios than the tests do by default.
package judge
