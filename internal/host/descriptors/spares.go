package descriptors

import "golang.org/x/sys/unix"

// Spares are descriptors that are held only to be given up. They serve when the
// margin is gone: the limit was lowered, or a part of the program took it without
// a [Check]. The zero value holds none. It is not safe for concurrent use.
type Spares struct{ held []int }

// Fill takes a few, if the margin stays free.
func (s *Spares) Fill() {
	for len(s.held) < min(8, Margin()) && AreFree(Margin()+1) {
		fd, err := unix.Open("/dev/null", unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			return
		}
		s.held = append(s.held, fd)
	}
}

// Release gives up all.
func (s *Spares) Release() {
	for _, fd := range s.held {
		_ = unix.Close(fd) // Nothing was written.
	}
	s.held = nil
}
