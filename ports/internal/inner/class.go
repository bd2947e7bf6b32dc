package inner

// ECN is the lower two bits of a traffic class (RFC 3168). The upper six are the DSCP.
type ECN uint8

// The codepoints.
const (
	NotECT ECN = 0b00
	ECT1   ECN = 0b01
	ECT0   ECN = 0b10
	CE     ECN = 0b11
)

// ECNOf returns the ECN field of a traffic class.
func ECNOf(class uint8) ECN { return ECN(class & 0b11) }

// Class returns the IPv4 type of service or the IPv6 traffic class. ip must not be nil.
func (ip IP) Class() uint8 {
	if ip.is4() {
		return ip[1]
	}
	return uint8(be.Uint16(ip) >> 4)
}

// SetECN changes the ECN field. It adjusts an IPv4 checksum by the difference,
// so that a damaged header still shows as such. ip must not be nil.
func (ip IP) SetECN(e ECN) {
	if !ip.is4() {
		ip[1] = ip[1]&^0x30 | byte(e)<<4
		return
	}
	const checksumAt = 10
	before := be.Uint16(ip)
	ip[1] = ip[1]&^0b11 | byte(e)
	sum := uint32(^be.Uint16(ip[checksumAt:])) + uint32(^before) + uint32(be.Uint16(ip))
	sum = sum>>16 + sum&0xffff
	be.PutUint16(ip[checksumAt:], ^uint16(sum+sum>>16))
}
