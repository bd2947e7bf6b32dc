// Package resolvconf finds the host's DNS resolvers, as its libc does.
package resolvconf

import (
	"errors"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"
)

// Path is the host's file.
const Path = "/etc/resolv.conf"

const (
	maxResolvers = 3 // MAXNS of resolv.conf(5)
	maxSize      = 64 << 10
	port         = 53
	freshFor     = time.Second
)

// Read returns the resolvers that a file names, or 127.0.0.1 if it names none or can't be read.
// They may be on the host's loopback, where no guest can reach them.
func Read(path string) []netip.AddrPort {
	text, _ := read(path)
	return parse(text)
}

func read(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	b, err := io.ReadAll(io.LimitReader(f, maxSize))
	return string(b), err
}

func parse(text string) (all []netip.AddrPort) {
	for line := range strings.Lines(text) {
		if comment := strings.IndexAny(line, "#;"); comment >= 0 {
			line = line[:comment]
		}
		words := strings.Fields(line)
		if len(words) < 2 || words[0] != "nameserver" {
			continue
		}
		if ip, err := netip.ParseAddr(words[1]); err == nil && len(all) < maxResolvers {
			all = append(all, netip.AddrPortFrom(ip.Unmap(), port))
		}
	}
	if len(all) == 0 {
		all = append(all, netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port))
	}
	return all
}

// File follows a file that may change. It is safe for concurrent use.
type File struct {
	path string

	mu        sync.Mutex
	readAt    time.Time
	resolvers []netip.AddrPort
}

// NewFile reads nothing yet.
func NewFile(path string) *File { return &File{path: path} }

// Resolvers is [Read], but reads at most once a second. The caller must not change the result.
func (f *File) Resolvers(now time.Time) []netip.AddrPort {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.resolvers == nil || now.Sub(f.readAt) >= freshFor {
		f.readAt = now
		// A passing fault, such as a lack of descriptors, changes nothing.
		if text, err := read(f.path); err == nil || errors.Is(err, fs.ErrNotExist) || f.resolvers == nil {
			f.resolvers = parse(text)
		}
	}
	return f.resolvers
}
