package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"syscall"
	"time"
)

// listenForMetrics binds an address or, if the host may get that later, keeps trying.
func listenForMetrics(address string, log *slog.Logger) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	_, unresolved := errors.AsType[*net.DNSError](err)
	if _, port, _ := net.SplitHostPort(address); unresolved {
		_, badPort := net.LookupPort("tcp", port) // That is a DNSError too.
		unresolved = badPort == nil
	}
	switch {
	case err == nil:
		log.Info("serving metrics", "address", l.Addr())
		return l, nil
	case unresolved || errors.Is(err, syscall.EADDRNOTAVAIL):
		log.Warn("the address for metrics is missing", "error", err)
		return &lateListener{address: address, log: log, closed: make(chan struct{})}, nil
	}
	return nil, fmt.Errorf("metrics: %w; give another address with --metrics", err)
}

// lateListener binds its address when that has come.
type lateListener struct {
	address string
	log     *slog.Logger
	closed  chan struct{}

	mu    sync.Mutex
	bound net.Listener
}

// Accept must be called by one goroutine at a time.
func (l *lateListener) Accept() (net.Conn, error) {
	for l.bound == nil {
		select {
		case <-l.closed:
			return nil, net.ErrClosed
		case <-time.After(time.Second):
			if bound, err := net.Listen("tcp", l.address); err == nil {
				l.use(bound)
			}
		}
	}
	return l.bound.Accept()
}

func (l *lateListener) use(bound net.Listener) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bound = bound
	if l.isClosed() {
		_ = bound.Close() // Accept tells.
		return
	}
	l.log.Info("serving metrics", "address", bound.Addr())
}

func (l *lateListener) isClosed() bool {
	select {
	case <-l.closed:
		return true
	default:
		return false
	}
}

func (l *lateListener) Addr() net.Addr { return new(net.TCPAddr) }

func (l *lateListener) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.isClosed() {
		return nil
	}
	close(l.closed)
	if l.bound != nil {
		return l.bound.Close()
	}
	return nil
}
