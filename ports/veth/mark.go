package veth

import "strings"

// mark is what the alias of the switch's end says. The guest can't change it.
type mark struct {
	owner string
	purpose
	persist, noOffload bool
}

// purpose is a [Use] in the form that lasts: a namespace has many paths, and a path
// may come to name another.
type purpose struct {
	port  string
	place string // The name and namespace that the guest's end was given.
}

const markPrefix = "rbridge veth "

func (m mark) String() string {
	text := markPrefix + "switch=" + m.owner + " port=" + m.port + " guest=" + m.place
	if m.persist {
		text += " persist=on"
	}
	if m.noOffload {
		text += " offload=off"
	}
	return text
}

// parseMark skips the words that a later release may add.
func parseMark(alias string) (m mark, ok bool) {
	words, ok := strings.CutPrefix(alias, markPrefix)
	if !ok {
		return m, false
	}
	for word := range strings.SplitSeq(words, " ") {
		switch key, value, _ := strings.Cut(word, "="); key {
		case "switch":
			m.owner = value
		case "port":
			m.port = value
		case "guest":
			m.place = value
		case "persist":
			m.persist = value == "on"
		case "offload":
			m.noOffload = value == "off"
		}
	}
	return m, true
}
