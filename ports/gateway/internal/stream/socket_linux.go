package stream

import "golang.org/x/sys/unix"

// bytesWaiting is the ioctl FIONREAD.
const bytesWaiting = unix.SIOCINQ

// discard is the flag of a read that need not copy.
const discard = unix.MSG_TRUNC
