// Package docker tests the network driver on Docker's real engine. Each test starts its
// own, in namespaces of its own.
package docker
