// Package urgent lets the kernel pick out control frames, so that they wait in
// a queue of their own and a flood of data can't displace them.
package urgent

import (
	"golang.org/x/net/bpf"

	"github.com/rbridge/rbridge/ether"
)

// Program returns a program that reads a frame at an offset. Its result is yes
// for IS-IS, and for TRILL data to All-Egress-RBridges (01:80:c2:00:00:42) as
// the RBridge Channel and ESADI send it; else no.
//
// It checks the length first, since a read past the end would give zero.
func Program(offset, yes, no uint32) []bpf.Instruction {
	const trillLen, macLen = 6, 6
	typeAt, innerDstAt := offset+2*macLen, offset+ether.HeaderLen+trillLen
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtLen},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: offset + ether.HeaderLen + ether.TagLen, SkipTrue: 15},
		bpf.LoadConstant{Dst: bpf.RegX, Val: 0},
		bpf.LoadAbsolute{Off: typeAt, Size: 2},
		bpf.JumpIf{Val: uint32(ether.TypeVLAN), SkipFalse: 1},
		bpf.LoadConstant{Dst: bpf.RegX, Val: ether.TagLen},
		bpf.LoadIndirect{Off: typeAt, Size: 2},
		bpf.JumpIf{Val: uint32(ether.TypeISIS), SkipTrue: 8},
		bpf.JumpIf{Val: uint32(ether.TypeTRILL), SkipFalse: 8},
		bpf.LoadExtension{Num: bpf.ExtLen},
		bpf.ALUOpX{Op: bpf.ALUOpSub},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: innerDstAt + macLen, SkipTrue: 5},
		bpf.LoadIndirect{Off: innerDstAt, Size: 4},
		bpf.JumpIf{Val: 0x0180c200, SkipFalse: 3},
		bpf.LoadIndirect{Off: innerDstAt + 4, Size: 2},
		bpf.JumpIf{Val: 0x0042, SkipFalse: 1},
		bpf.RetConstant{Val: yes},
		bpf.RetConstant{Val: no},
	}
}
