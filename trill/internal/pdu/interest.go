package pdu

import "github.com/rbridge/rbridge/ether"

// Interest is an Interested VLANs or Interested Labels sub-TLV
// (RFC 7176 §2.3.6, §2.3.8).
type Interest struct {
	Labels        ether.LabelRange
	ESADI         bool // RFC 7357 §7.1.
	PullDirectory bool // RFC 8171 §7.3.
	// NoData says that the switch wants no multi-destination frames in the labels (RFC 8171 §3.8).
	NoData bool
	// Lost is the Appointed Forwarder Status Lost Counter (RFC 6325 §4.8.3).
	Lost uint32
}

// MaxInterestLen is the most octets that an [Interest] takes.
const MaxInterestLen = 15

const (
	// A switch that doesn't snoop on IP multicast sets M4 and M6, so that it
	// gets all of it (RFC 6325 §4.2.4.4).
	multicastRouterFlags uint8 = 0xc0
	bitmapFlag           uint8 = 0x20
	esadiFlag            uint8 = 0x10

	vlanPullFlag    uint8 = 0x20
	vlanNoDataFlag  uint8 = 0x10
	labelPullFlag   uint8 = 0x02
	labelNoDataFlag uint8 = 0x01
)

func (i Interest) encode() (Code, []byte) {
	v := make([]byte, 2, MaxInterestLen) // No nickname is tied to the labels.
	flags := bit(!i.NoData, multicastRouterFlags) | bit(i.ESADI, esadiFlag)
	code := subInterestedVLANs
	if first, ok := i.Labels.First.FGL(); ok {
		last, _ := i.Labels.Last.FGL()
		code = subInterestedLabels
		v = append(v, flags|bit(i.PullDirectory, labelPullFlag)|bit(i.NoData, labelNoDataFlag))
		v = appendUint24(appendUint24(v, uint32(first)), uint32(last))
	} else {
		v = be.AppendUint16(be.AppendUint16(v, uint16(i.Labels.First)), uint16(i.Labels.Last))
		v[2] |= flags
		v[4] |= bit(i.PullDirectory, vlanPullFlag) | bit(i.NoData, vlanNoDataFlag)
	}
	return code, be.AppendUint32(v, i.Lost)
}

func (c *Capability) readInterestedVLANs(v []byte) bool {
	if len(v) < 10 {
		return false
	}
	if vlans, ok := vlanRange(be.Uint16(v[2:]), be.Uint16(v[4:])); ok {
		c.Interests = append(c.Interests, Interest{
			vlans, v[2]&esadiFlag != 0, v[4]&vlanPullFlag != 0, v[4]&vlanNoDataFlag != 0, be.Uint32(v[6:]),
		})
	}
	return true
}

func (c *Capability) readInterestedLabels(v []byte) bool {
	// The RFC's figure has 13 octets, but its text says 11.
	if len(v) < 11 {
		return false
	}
	flags, first, last := v[2], ether.FGL(uint24(v[3:])).Label(), ether.FGL(uint24(v[6:])).Label()
	var ranges labelRanges
	switch {
	case flags&bitmapFlag != 0:
		ranges.addBits(first, ether.MaxFGL.Label(), v[6:9])
	case first <= last:
		ranges = labelRanges{{First: first, Last: last}}
	}
	var lost uint32
	if len(v) >= 13 {
		lost = be.Uint32(v[9:])
	}
	for _, r := range ranges {
		c.Interests = append(c.Interests, Interest{r, flags&esadiFlag != 0, flags&labelPullFlag != 0, flags&labelNoDataFlag != 0, lost})
	}
	return true
}
