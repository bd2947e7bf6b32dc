//go:build !linux

package stream

// bytesWaiting is the ioctl FIONREAD.
const bytesWaiting = 0x4004667f
