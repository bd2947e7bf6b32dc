package descriptors

import "os"

// Spares are descriptors that are held only to be given up. They serve when the
// margin is gone: the limit was lowered, or a part of the program took it without
// a [Check]. The zero value holds none. It is not safe for concurrent use.
type Spares struct{ held []*os.File }

// Fill takes a few, if the margin stays free.
func (s *Spares) Fill() {
	for len(s.held) < min(8, Margin()) && AreFree(Margin()+2) {
		r, w, err := os.Pipe() // Go polls a pipe, so each end also holds an epoll watch.
		if err != nil {
			return
		}
		s.held = append(s.held, r, w)
	}
}

// Release gives up all.
func (s *Spares) Release() {
	for _, f := range s.held {
		_ = f.Close() // Nothing was written.
	}
	s.held = nil
}
