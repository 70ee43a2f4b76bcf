package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A value of type Lanes has 1<<lanesShift bytes.
const lanesShift = 6

// lanesAt addresses one value of type Lanes.
func (s isa) lanesAt(p reg.Register) group { return s.span(p, 0, 1, 1<<lanesShift/s.bytes()) }

func (s isa) subtractProducts() {
	s.text("subtractProducts", "func(dst, left, right *float64, products *uint32, count int)")
	bases := []reg.Register{integer("dst"), integer("left"), integer("right")}
	products, count := integer("products"), integer("count")
	build.Label("product")
	var places []group
	for field, base := range bases {
		p := build.GP64()
		build.MOVL(operand.Mem{Base: products, Disp: 4 * field}, p.As32())
		build.SHLQ(operand.U8(lanesShift), p)
		build.ADDQ(base, p)
		places = append(places, s.lanesAt(p))
	}
	store(places[0], s.sub(s.load(places[0]), s.mul(s.load(places[1]), places[2])))
	build.ADDQ(operand.U8(4*len(bases)), products)
	build.DECQ(count)
	build.JNZ(label("product"))
	s.ret()
}

func (s isa) scaleLanes() {
	s.text("scaleLanes", "func(dst, src, factors *float64, count int)")
	dst, src, count := integer("dst"), integer("src"), integer("count")
	factors := s.load(s.lanesAt(integer("factors")))
	build.Label("value")
	store(s.lanesAt(dst), s.mul(factors, s.lanesAt(src)))
	build.ADDQ(operand.U8(1<<lanesShift), dst)
	build.ADDQ(operand.U8(1<<lanesShift), src)
	build.DECQ(count)
	build.JNZ(label("value"))
	s.ret()
}
