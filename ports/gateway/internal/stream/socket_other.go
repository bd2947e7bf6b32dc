//go:build !linux

package stream

// bytesWaiting is the ioctl FIONREAD.
const bytesWaiting = 0x4004667f

// discard is the flag of a read that need not copy.
const discard = 0
