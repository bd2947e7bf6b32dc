#include "textflag.h"

// Each 64-bit lane holds two words. One register sums whole lanes, and may wrap;
// another sums their high words alone. The low words' sum follows from the two.

// func sumAVX2(first *byte, n int) uint64
TEXT ·sumAVX2(SB), NOSPLIT, $0-24
	MOVQ  first+0(FP), SI
	MOVQ  n+8(FP), CX
	VPXOR Y0, Y0, Y0      // Whole lanes.
	VPXOR Y1, Y1, Y1      // High words.

loop:
	VMOVDQU (SI), Y2
	VMOVDQU 32(SI), Y3
	VPADDQ  Y2, Y3, Y4
	VPSRLQ  $32, Y2, Y2
	VPSRLQ  $32, Y3, Y3
	VPADDQ  Y2, Y3, Y2
	VPADDQ  Y4, Y0, Y0
	VPADDQ  Y2, Y1, Y1
	ADDQ    $64, SI
	SUBQ    $64, CX
	JNZ     loop

	VPSLLQ       $32, Y1, Y2
	VPSUBQ       Y2, Y0, Y0
	VPADDQ       Y1, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPADDQ       X1, X0, X0
	VPSRLDQ      $8, X0, X1
	VPADDQ       X1, X0, X0
	VMOVQ        X0, AX
	VZEROUPPER
	MOVQ         AX, ret+16(FP)
	RET
