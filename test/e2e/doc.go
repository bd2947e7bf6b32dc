// Package e2e tests the real binary against Linux guests and real peers, in
// network namespaces. It has only tests.
package e2e
