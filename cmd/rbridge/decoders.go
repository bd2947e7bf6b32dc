package main

import (
	"os"
	"runtime"
	"unsafe"

	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"
)

// dropDecoders gives back the 5 MB of tables that gopacket fills as any command starts.
// The process can't decode a frame for printing afterwards, which a switch never does.
func dropDecoders() {
	for _, table := range [][]layers.EnumMetadata{layers.EthernetTypeMetadata[:], layers.PPPTypeMetadata[:]} {
		clear(table) // The collector must see the pointers go.
		start, page := unsafe.Pointer(unsafe.SliceData(table)), uintptr(os.Getpagesize())
		memory := unsafe.Slice((*byte)(start), uintptr(len(table))*unsafe.Sizeof(table[0]))[-uintptr(start)%page:]
		release(memory[:uintptr(len(memory))/page*page])
	}
}

// release frees pages of zeros, and does so again after each collection. That reads
// them, and some virtual machines have no shared page of zeros to read from.
func release(pages []byte) {
	_ = unix.Madvise(pages, unix.MADV_DONTNEED) // It only saves memory.
	runtime.AddCleanup(new(*byte), release, pages)
}
