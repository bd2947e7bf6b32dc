package feed

import "github.com/rbridge/rbridge/ether"

// Where says where a station is: on a port of this switch, or behind another
// switch. It is zero if that isn't known.
type Where struct {
	Port     string         `json:"port,omitempty"`
	Nickname ether.Nickname `json:"nickname,omitzero"`
	// Switch is the other switch's name: text from the network.
	Switch string `json:"switch,omitempty"`
}

// String returns the port's name, or the switch's with its nickname.
func (w Where) String() string {
	switch {
	case w.Nickname == 0:
		return w.Port
	case w.Switch == "":
		return w.Nickname.String()
	}
	return w.Switch + " (" + w.Nickname.String() + ")"
}

// At returns a place as the end of a phrase, or nothing if it isn't known.
func At(w Where) string {
	if w == (Where{}) {
		return ""
	}
	return " at " + w.String()
}

// Claimant is one of two stations that hold the same address.
type Claimant struct {
	MAC ether.MAC `json:"mac"`
	Where
}

// String returns the MAC and the place.
func (c Claimant) String() string { return c.MAC.String() + At(c.Where) }
