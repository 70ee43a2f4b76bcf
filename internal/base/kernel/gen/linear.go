package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// elementwise emits dst = f(inputs) over n values, with a masked tail.
func (s isa) elementwise(dst reg.Register, inputs []reg.Register, f func(in []group) group) {
	n, pointers := integer("n"), inputs
	if !slices.Contains(inputs, dst) {
		pointers = append(slices.Clip(inputs), dst)
	}
	in := make([]group, len(inputs))
	for _, width := range []int{4, 1} {
		loop(fmt.Sprint("by", width), n, width*s.lanes, func() {
			for i, p := range inputs {
				in[i] = s.span(p, 0, 1, width)
			}
			store(s.span(dst, 0, 1, width), f(in))
		}, pointers...)
	}
	build.TESTQ(n, n)
	build.JZ(operand.LabelRef("end"))
	mask := s.mask(operand.Mem{Base: integer("mask")})
	for i, p := range inputs {
		in[i] = s.loadMasked(operand.Mem{Base: p}, mask)
	}
	s.storeMasked(operand.Mem{Base: dst}, f(in)[0], mask)
	build.Label("end")
	s.ret()
}

func (s isa) affine() {
	s.text("affine", "func(v *float64, n int, scale, shift float64, mask *int64)")
	v, scale, shift := integer("v"), s.broadcast("scale"), s.broadcast("shift")
	s.elementwise(v, []reg.Register{v}, func(in []group) group { return s.add(s.mul(scale, in[0]), shift) })
}

func (s isa) axpy() {
	s.text("axpy", "func(y, x *float64, n int, a float64, mask *int64)")
	y, x, a := integer("y"), integer("x"), s.broadcast("a")
	s.elementwise(y, []reg.Register{y, x}, func(in []group) group { return s.add(s.mul(a, in[1]), in[0]) })
}

// clamp puts x where the instructions return it if it is NaN.
func (s isa) clamp() {
	s.text("clamp", "func(dst, x, lower, upper *float64, n int, mask *int64)")
	s.elementwise(integer("dst"), []reg.Register{integer("x"), integer("lower"), integer("upper")}, func(in []group) group {
		return s.apply(build.VMINPD, s.apply(build.VMAXPD, in[0], s.load(in[1])), s.load(in[2]))
	})
}

// dot keeps 16 partial sums whatever the register width, and adds them in halves.
func (s isa) dot() {
	s.text("dot", "func(x, y *float64, n int) float64")
	x, y, n := integer("x"), integer("y"), integer("n")
	var acc group
	for range 16 / s.lanes {
		acc = append(acc, s.zero())
	}
	loop("each", n, 16, func() {
		for i, p := range s.mul(s.load(s.span(x, 0, 1, len(acc))), s.span(y, 0, 1, len(acc))) {
			build.VADDPD(p, acc[i], acc[i])
		}
	}, x, y)
	sum := acc
	for len(sum) > 1 {
		sum = s.add(sum[:len(sum)/2], sum[len(sum)/2:])
	}
	v, high := sum[0].(reg.VecVirtual), build.YMM()
	if s.wide() {
		build.VEXTRACTF64X4(operand.U8(1), v, high)
		build.VADDPD(high, v.AsY(), v.AsY())
	}
	build.VEXTRACTF128(operand.U8(1), v.AsY(), high.AsX())
	build.VADDPD(high.AsX(), v.AsX(), v.AsX())
	build.VHADDPD(v.AsX(), v.AsX(), v.AsX())
	build.VZEROUPPER()
	build.Store(v.AsX(), build.ReturnIndex(0))
	build.RET()
}

// maxAbs compares upper halves as integers, in which NaN is the largest.
func (s isa) maxAbs() { s.maxHalf("maxAbs", math.MaxInt32<<32, s.and) }

// maxHalf returns the largest upper half of the words that op makes of a constant and each entry.
func (s isa) maxHalf(name string, constant uint64, op func(a, b group) group) {
	s.text(name, "func(v *float64, n int) uint32")
	v, n := integer("v"), integer("n")
	acc, other := s.zero().(reg.VecVirtual), s.load(word(constant))
	loop("each", n, 16, func() {
		for _, w := range op(other, s.span(v, 0, 1, 16/s.lanes)) {
			build.VPMAXUD(w, acc, acc)
		}
	}, v)
	high := build.YMM()
	if s.wide() {
		build.VEXTRACTF64X4(operand.U8(1), acc, high)
		build.VPMAXUD(high, acc.AsY(), acc.AsY())
	}
	build.VEXTRACTF128(operand.U8(1), acc.AsY(), high.AsX())
	build.VPMAXUD(high.AsX(), acc.AsX(), acc.AsX())
	build.VPSRLDQ(operand.U8(8), acc.AsX(), high.AsX())
	build.VPMAXUD(high.AsX(), acc.AsX(), acc.AsX())
	out := build.GP32()
	build.VPEXTRD(operand.U8(1), acc.AsX(), out)
	build.Store(out, build.ReturnIndex(0))
	s.ret()
}

func (s isa) mix() {
	s.text("mix", "func(dst, v, own *float64, width, rows int, start *int, to *int32, weight *float64, keep, scale float64, mask *int64)")
	dst, v, own, stride := integer("dst"), integer("v"), integer("own"), integer("width")
	rows, start, to, weight := integer("rows"), integer("start"), integer("to"), integer("weight")
	keep, scale := s.broadcast("keep"), s.broadcast("scale")
	mask := s.mask(operand.Mem{Base: integer("mask")})
	build.SHLQ(operand.U8(3), stride)
	column, left := build.GP64(), build.GP64()

	columns := func(name string, width int, read func(group) group) group {
		mine := read(s.span(own, 0, 1, width))
		var acc group
		for range width {
			acc = append(acc, s.zero())
		}
		edge := build.GP64()
		build.MOVQ(operand.Mem{Base: start}, edge)
		build.JMP(operand.LabelRef(name + "test"))
		build.Label(name + "edge")
		theirs := build.GP64()
		build.MOVLQSX(operand.Mem{Base: to, Index: edge, Scale: 4}, theirs)
		build.IMULQ(stride, theirs)
		build.ADDQ(column, theirs)
		w := s.apply(build.VBROADCASTSD, group{operand.Mem{Base: weight, Index: edge, Scale: 8}})
		for i, term := range s.mul(s.sub(mine, read(s.span(theirs, 0, 1, width))), w) {
			build.VADDPD(term, acc[i], acc[i])
		}
		build.INCQ(edge)
		build.Label(name + "test")
		build.CMPQ(edge, operand.Mem{Base: start, Disp: 8})
		build.JL(operand.LabelRef(name + "edge"))
		return s.add(s.mul(mine, keep), s.mul(acc, scale))
	}

	build.Label("row")
	build.MOVQ(v, column)
	build.Load(build.Param("width"), left)
	for _, width := range []int{s.lanes / 2, 1} {
		name := fmt.Sprint("by", width)
		loop(name, left, width*s.lanes, func() {
			store(s.span(dst, 0, 1, width), columns(name, width, s.load))
		}, dst, own, column)
	}
	build.TESTQ(left, left)
	build.JZ(operand.LabelRef("next"))
	tail := columns("tail", 1, func(at group) group { return s.loadMasked(at[0], mask) })
	s.storeMasked(operand.Mem{Base: dst}, tail[0], mask)
	build.LEAQ(operand.Mem{Base: dst, Index: left, Scale: 8}, dst)
	build.LEAQ(operand.Mem{Base: own, Index: left, Scale: 8}, own)
	build.Label("next")
	build.ADDQ(operand.U8(8), start)
	build.DECQ(rows)
	build.JNZ(operand.LabelRef("row"))
	s.ret()
}
