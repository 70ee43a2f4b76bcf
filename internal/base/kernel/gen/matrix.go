package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The strides of these kernels are in bytes.

func label(name string) operand.LabelRef { return operand.LabelRef(name) }

func copyOf(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

// rowsFrom addresses n rows with one register for every three, and returns those registers.
func rowsFrom(first, stride reg.Register, n int) (rows []operand.Mem, bases []reg.Register) {
	for i := range n {
		switch {
		case i == 0:
			bases = append(bases, copyOf(first))
		case i%3 == 0:
			next := build.GP64()
			build.LEAQ(rows[i-1], next)
			build.ADDQ(stride, next)
			bases = append(bases, next)
		}
		at := operand.Mem{Base: bases[i/3]}
		if i%3 > 0 {
			at = at.Idx(stride, uint8(i%3))
		}
		rows = append(rows, at)
	}
	return rows, bases
}

// rowGroups runs body on groups of each size in turn, while m rows are left.
func rowGroups(m reg.Register, sizes []int, body func(name string, rows int)) {
	for _, rows := range sizes {
		name := fmt.Sprint("rows", rows)
		loop(name, m, rows, func() { body(name, rows) })
	}
}

// loadPart and storePart take a nil mask for a whole vector.
func (s isa) loadPart(from, mask operand.Op) operand.Op {
	if mask == nil {
		return s.load(group{from})[0]
	}
	return s.loadMasked(from, mask)[0]
}

func (s isa) storePart(to, v, mask operand.Op) {
	if mask == nil {
		build.VMOVUPD(v, to)
		return
	}
	s.storeMasked(to, v, mask)
}

func (s isa) broadcastFrom(at operand.Mem) operand.Op {
	return s.apply(build.VBROADCASTSD, group{at})[0]
}

// gemm emits C += alpha·A·B for m rows of a strip that is one, two or three
// registers wide. The last register is masked, except that AVX2 has no register
// left for the mask of the widest strip.
func (s isa) gemm() {
	heights := []int{8, 4, 2, 1}
	if !s.wide() {
		heights = heights[1:]
	}
	for width := 1; width <= 3; width++ {
		s.text(fmt.Sprint("strip", width), "func(c, a, b *float64, m, k, cRow, aRow, aCol, bRow int, alpha float64, mask *int64)")
		c, a, m := integer("c"), integer("a"), integer("m")
		aRow, aCol, bRow := integer("aRow"), integer("aCol"), integer("bRow")
		masks := make(group, width)
		if s.wide() || width < 3 {
			masks[width-1] = s.mask(operand.Mem{Base: integer("mask")})
		}
		rowGroups(m, heights, func(name string, height int) {
			acc := make([]group, height)
			for i := range acc {
				for range width {
					acc[i] = append(acc[i], s.zero())
				}
			}
			rows, bases := rowsFrom(a, aRow, height)
			b, k := integer("b"), integer("k")
			build.Label(name + "step")
			var right group
			for j, at := range s.span(b, 0, 1, width) {
				right = append(right, s.loadPart(at, masks[j]))
			}
			for i, at := range rows {
				left := s.broadcastFrom(at)
				for j := range right {
					build.VFMADD231PD(right[j], left, acc[i][j])
				}
			}
			for _, base := range bases {
				build.ADDQ(aCol, base)
			}
			build.ADDQ(bRow, b)
			build.DECQ(k)
			build.JNZ(label(name + "step"))

			cRow, alpha := integer("cRow"), s.broadcast("alpha")[0]
			for i := range acc {
				for j, at := range s.span(c, 0, 1, width) {
					sum := s.loadPart(at, masks[j])
					build.VFMADD231PD(acc[i][j], alpha, sum)
					s.storePart(at, sum, masks[j])
				}
				build.ADDQ(cRow, c)
			}
			build.LEAQ(operand.Mem{Base: a, Index: aRow, Scale: uint8(height)}, a)
		})
		s.ret()
	}
}

// columns runs body on each vector of n values, with the mask on a last partial one.
func (s isa) columns(name string, mask operand.Op, body func(mask operand.Op), pointers ...reg.Register) {
	n := integer("n")
	loop(name+"whole", n, s.lanes, func() { body(nil) }, pointers...)
	build.TESTQ(n, n)
	build.JZ(label(name + "end"))
	body(mask)
	build.Label(name + "end")
}

// fold adds the halves of a wide register, and returns four lanes.
func (s isa) fold(v operand.Op) reg.VecVirtual {
	r := v.(reg.VecVirtual)
	if !s.wide() {
		return r
	}
	sum := build.YMM()
	build.VEXTRACTF64X4(operand.U8(1), r, sum)
	build.VADDPD(r.AsY(), sum, sum)
	return sum
}

// gemv emits y += alpha·A·x. Each row is summed in the same order, whatever its group.
func (s isa) gemv() {
	s.text("gemv", "func(y, a, x *float64, m, n, aRow int, alpha float64, mask *int64)")
	y, a, m, aRow := integer("y"), integer("a"), integer("m"), integer("aRow")
	mask, alpha := s.mask(operand.Mem{Base: integer("mask")}), s.broadcast("alpha")[0].(reg.VecVirtual)
	rowGroups(m, []int{4, 2, 1}, func(name string, height int) {
		var acc group
		for range height {
			acc = append(acc, s.zero())
		}
		rows, bases := rowsFrom(a, aRow, height)
		x := integer("x")
		s.columns(name, mask, func(mask operand.Op) {
			v := s.loadPart(operand.Mem{Base: x}, mask)
			for i, at := range rows {
				build.VFMADD231PD(s.loadPart(at, mask), v, acc[i])
			}
		}, append(bases, x)...)
		for i := 0; i < height; i += 2 {
			pair, high := s.fold(acc[i]), build.XMM()
			other := pair
			if height > 1 {
				other = s.fold(acc[i+1])
			}
			build.VHADDPD(other, pair, pair)
			build.VEXTRACTF128(operand.U8(1), pair, high)
			build.VADDPD(pair.AsX(), high, high)
			to := operand.Mem{Base: y, Disp: 8 * i}
			if height > 1 {
				build.VFMADD213PD(to, alpha.AsX(), high)
				build.VMOVUPD(high, to)
			} else {
				build.VFMADD213SD(to, alpha.AsX(), high)
				build.VMOVSD(high, to)
			}
		}
		build.ADDQ(operand.U8(8*height), y)
		build.LEAQ(operand.Mem{Base: a, Index: aRow, Scale: uint8(height)}, a)
	})
	s.ret()
}

// substitute keeps one vector of each solved row in a register.
func (s isa) substitute() {
	const maxRows = 8
	s.text("substitute", "func(b, a, scale *float64, m, n, bRow, aRow int, mask *int64)")
	b, a, scale, m := integer("b"), integer("a"), integer("scale"), integer("m")
	bRow, aRow := integer("bRow"), integer("aRow")
	s.columns("each", s.mask(operand.Mem{Base: integer("mask")}), func(mask operand.Op) {
		done := fmt.Sprint("solved", mask != nil)
		row, multipliers := copyOf(b), copyOf(a)
		var solved group
		for i := range maxRows {
			v := s.loadPart(operand.Mem{Base: row}, mask)
			for k, earlier := range solved {
				build.VFNMADD231PD(s.broadcastFrom(operand.Mem{Base: multipliers, Disp: 8 * k}), earlier, v)
			}
			build.VMULPD(s.broadcastFrom(operand.Mem{Base: scale, Disp: 8 * i}), v, v)
			s.storePart(operand.Mem{Base: row}, v, mask)
			solved = append(solved, v)
			if i+1 < maxRows {
				build.CMPQ(m, operand.U8(i+1))
				build.JE(label(done))
				build.ADDQ(bRow, row)
				build.ADDQ(aRow, multipliers)
			}
		}
		build.Label(done)
	}, b)
	s.ret()
}

// eliminate compares sizes as integers without their signs, in which NaN is the largest.
// It takes the size from a scalar copy of the update, which need not wait for the stores.
func (s isa) eliminate() {
	s.text("eliminate", "func(a *float64, m, n, aRow int, inverse float64, mask *int64) int")
	pivot, m, aRow := integer("a"), integer("m"), integer("aRow")
	mask, inverse := s.mask(operand.Mem{Base: integer("mask")}), s.broadcast("inverse")[0]
	row, i, best, largest := copyOf(pivot), build.GP64(), build.GP64(), build.GP64()
	build.XORQ(i, i)
	build.XORQ(best, best)
	build.XORQ(largest, largest)
	build.Label("row")
	build.ADDQ(aRow, row)
	multiplier := s.mul(group{s.broadcastFrom(operand.Mem{Base: row})}, group{inverse})[0].(reg.VecVirtual)
	next, size := build.XMM(), build.GP64()
	build.VMOVSD(operand.Mem{Base: row, Disp: 8}, next)
	build.VFNMADD231SD(operand.Mem{Base: pivot, Disp: 8}, multiplier.AsX(), next)
	build.VMOVQ(next, size)
	build.ADDQ(size, size)
	build.CMPQ(size, largest)
	build.CMOVQHI(size, largest)
	build.CMOVQHI(i, best)
	from, to := copyOf(pivot), copyOf(row)
	s.columns("each", mask, func(mask operand.Op) {
		at := operand.Mem{Base: to, Disp: 8}
		v := s.loadPart(at, mask)
		build.VFNMADD231PD(s.loadPart(operand.Mem{Base: from, Disp: 8}, mask), multiplier, v)
		s.storePart(at, v, mask)
	}, from, to)
	build.VMOVSD(multiplier.AsX(), operand.Mem{Base: row})
	build.INCQ(i)
	build.CMPQ(i, m)
	build.JL(label("row"))
	build.Store(best, build.ReturnIndex(0))
	s.ret()
}

func (s isa) swap() {
	s.text("swap", "func(x, y *float64, n int, mask *int64)")
	x, y := integer("x"), integer("y")
	s.columns("each", s.mask(operand.Mem{Base: integer("mask")}), func(mask operand.Op) {
		u, v := s.loadPart(operand.Mem{Base: x}, mask), s.loadPart(operand.Mem{Base: y}, mask)
		s.storePart(operand.Mem{Base: x}, v, mask)
		s.storePart(operand.Mem{Base: y}, u, mask)
	}, x, y)
	s.ret()
}
