// Package nstest gives tests throw-away network namespaces, on Linux.
//
// A namespace has no name: only the test's descriptors and commands hold it,
// so it ends with the test even if that crashes.
package nstest
