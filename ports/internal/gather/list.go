// Package gather describes messages to send as lists of byte slices, so that
// new headers join old payloads in the kernel and not by a copy.
package gather

// Bounds at which a list should be sent before more is added.
const (
	maxMessages = 64
	maxParts    = 512
	maxHeaders  = 32 << 10
)

// List is a series of messages.
type List struct {
	// Headers is room for bytes that the sender makes. Append to it, then call Add.
	Headers  []byte
	Parts    [][]byte
	Messages []Message

	used int // How much of Headers is in Parts.
}

// Message is what one write sends.
type Message struct {
	First, End int // Its range in Parts.
	Len        int // In bytes.
	Frames     int // How many frames are lost if it is.
	// Segment, if not zero, is the length at which the kernel cuts the message
	// into datagrams.
	Segment int
	// Class is the DSCP and ECN field of those datagrams' IP headers.
	Class uint8
}

// Begin starts a message, and returns it.
func (l *List) Begin(frames int) *Message {
	l.Messages = append(l.Messages, Message{First: len(l.Parts), End: len(l.Parts), Frames: frames})
	return l.Last()
}

// Last returns the newest message, or nil.
func (l *List) Last() *Message {
	if len(l.Messages) == 0 {
		return nil
	}
	return &l.Messages[len(l.Messages)-1]
}

// Pending returns how many bytes were appended to Headers since the last Add.
func (l *List) Pending() int { return len(l.Headers) - l.used }

// Add extends the newest message by the pending Headers, if any, then by payload.
func (l *List) Add(payload []byte) {
	m := l.Last()
	m.Len += l.Pending() + len(payload)
	if l.Pending() > 0 {
		l.Parts = append(l.Parts, l.Headers[l.used:])
		l.used = len(l.Headers)
	}
	l.Parts = append(l.Parts, payload)
	m.End = len(l.Parts)
}

// Full reports whether it is time to send the list.
func (l *List) Full() bool {
	return len(l.Messages) >= maxMessages || len(l.Parts) >= maxParts || len(l.Headers) >= maxHeaders
}

// Reset empties the list, and lets go of the payloads.
func (l *List) Reset() {
	clear(l.Parts)
	l.Headers, l.Parts, l.Messages, l.used = l.Headers[:0], l.Parts[:0], l.Messages[:0], 0
}
