package pdu

import "github.com/rbridge/rbridge/ether"

const vlanMask = 0xfff

// vlanRange reads a range as RFC 7176 §2.2.3 and §2.3.6 say, leaving out the two
// reserved IDs. It reports whether any VLAN remains.
func vlanRange(first, last uint16) (ether.LabelRange, bool) {
	r := ether.LabelRange{
		First: max(ether.VLAN(first&vlanMask), 1).Label(),
		Last:  min(ether.VLAN(last&vlanMask), ether.MaxVLAN).Label(),
	}
	return r, r.First <= r.Last
}

// labelRanges collects the parts of a set.
type labelRanges []ether.LabelRange

func (rs *labelRanges) add(l ether.Label) {
	if n := len(*rs); n > 0 && (*rs)[n-1].Last+1 == l {
		(*rs)[n-1].Last = l
		return
	}
	*rs = append(*rs, ether.LabelRange{First: l, Last: l})
}

// addBits adds first+i for each bit i that is set, as far as the label last.
func (rs *labelRanges) addBits(first, last ether.Label, bits []byte) {
	for i := range 8 * len(bits) {
		if l := first + ether.Label(i); bits[i/8]&(0x80>>(i%8)) != 0 && l != 0 && l <= last {
			rs.add(l)
		}
	}
}

// readBitmap reads a first VLAN and a bit map (RFC 7176 §2.2.2).
func (rs *labelRanges) readBitmap(v []byte) bool {
	if len(v) < 3 {
		return false
	}
	rs.addBits(ether.Label(be.Uint16(v)&vlanMask), ether.MaxVLAN.Label(), v[2:])
	return true
}

func (rs labelRanges) set() ether.LabelSet { return ether.LabelRanges(rs...) }
