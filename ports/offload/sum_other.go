//go:build !amd64

package offload

import "gvisor.dev/gvisor/pkg/tcpip/checksum"

// sum adds b to a one's complement sum (RFC 1071).
func sum(b []byte, initial uint16) uint16 { return checksum.Checksum(b, initial) }
