package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// words writes n words of one page, after skipping skip of them. Both counts
// are multiples of 16: two steps of the eight generators.
func (s isa) words() {
	s.text("words", "func(dst *float64, n, skip int, key, stream, block uint64)")
	parts := 8 / s.lanes // registers that one word of the eight states takes
	// Lanes are ordered so that unpacking writes the pairs in sequence.
	lanes := []uint64{0, 2, 1, 3}
	if s.wide() {
		lanes = []uint64{0, 4, 1, 5, 2, 6, 3, 7}
	}
	order := table("order"+s.name, lanes...)
	var state [4]group
	for part := range parts {
		block := s.addInt(s.broadcast("block"), group{order})
		first := uint64(part * s.lanes)
		low, high := s.philox(append(s.addInt(block, word(first)), s.addInt(block, word(first+8))...))
		for i, w := range []operand.Op{low[0], high[0], low[1], high[1]} {
			state[i] = append(state[i], w)
		}
	}
	dst, n, skip := integer("dst"), integer("n"), integer("skip")
	loop("skip", skip, 8, func() { s.xoshiro(state) })
	loop("each", n, 16, func() {
		even := s.addInt(state[0], state[3])
		s.xoshiro(state)
		s.storePairs(s.span(dst, 0, 2, parts), s.span(dst, 1, 2, parts), even, s.addInt(state[0], state[3]))
		s.xoshiro(state)
	}, dst)
	s.ret()
}

// philox keeps each 32-bit word in the low half of a 64-bit lane. The upper
// halves hold rubbish, which the multiplications ignore.
func (s isa) philox(block group) (low, high group) {
	k0, c2 := s.broadcast("key"), s.broadcast("stream")
	k1, c0, c1, c3 := s.shiftRight(k0, 32), block, s.shiftRight(block, 32), s.shiftRight(c2, 32)
	for r := range philoxRounds {
		if r > 0 {
			k0, k1 = s.addInt(k0, word(philoxW0)), s.addInt(k1, word(philoxW1))
		}
		p0 := s.apply(build.VPMULUDQ, word(philoxM0), c0)
		p1 := s.apply(build.VPMULUDQ, word(philoxM1), c2)
		c1 = s.xor(c1, k0)
		c0 = s.xor(s.shiftRight(p1, 32), c1)
		c3 = s.xor(c3, k1)
		c2 = s.xor(s.shiftRight(p0, 32), c3)
		c1, c3 = p1, p0
	}
	join := func(a, b group) group { return s.or(s.and(a, word(math.MaxUint32)), s.shiftLeft(b, 32)) }
	return join(c0, c1), join(c2, c3)
}

// xoshiro advances the states in place.
func (s isa) xoshiro(state [4]group) {
	for i := range state[0] {
		a, b, c, d := state[0][i], state[1][i], state[2][i], state[3][i]
		t := s.shiftLeft(group{b}, 17)[0]
		if s.wide() {
			build.VPXORQ(b, d, d)
			build.VPTERNLOGQ(operand.U8(0x96), a, c, b)
			build.VPTERNLOGQ(operand.U8(0x96), a, t, c)
			build.VPXORQ(d, a, a)
			build.VPROLQ(operand.U8(45), d, d)
			continue
		}
		build.VPXOR(a, c, c)
		build.VPXOR(b, d, d)
		build.VPXOR(c, b, b)
		build.VPXOR(d, a, a)
		build.VPXOR(t, c, c)
		build.VPOR(s.shiftLeft(group{d}, 45)[0], s.shiftRight(group{d}, 19)[0], d)
	}
}

func (s isa) storePairs(low, high, even, odd group) {
	store(low, s.apply(build.VUNPCKLPD, odd, even))
	store(high, s.apply(build.VUNPCKHPD, odd, even))
}

// oneToTwo makes a float in [1, 2) of each word's top 52 bits.
func (s isa) oneToTwo(w group) group { return s.or(s.shiftRight(w, 12), word(oneBits)) }

// boxMuller makes two passes, since the chain of one is too long to overlap:
// the first replaces each pair's first word by the radius.
func (s isa) boxMuller() {
	s.text("boxMuller", "func(v *float64, n int)")
	for pass, body := range []func(low, high group){s.radius, s.angle} {
		v, n := integer("v"), integer("n")
		for _, width := range []int{s.lanes / 2, 1} {
			loop(fmt.Sprintf("pass%dby%d", pass, width), n, 2*s.lanes*width, func() {
				body(s.span(v, 0, 2, width), s.span(v, 1, 2, width))
			}, v)
		}
	}
	s.ret()
}

func (s isa) radius(low, high group) {
	l := s.load(low)
	first, second := s.apply(build.VUNPCKLPD, high, l), s.apply(build.VUNPCKHPD, high, l)
	store(high, second)
	t := s.addInt(s.sub(s.oneToTwo(first), number(almostOne)), word(oneBits-sqrtHalfBits))
	m := s.addInt(s.and(t, word(fractionMask)), word(sqrtHalfBits))
	q := s.apply(build.VDIVPD, s.add(m, number(1)), s.sub(m, number(1)))
	e := s.mul(s.sub(s.or(s.shiftRight(t, 52), word(twoTo52Bits)), number(0x1p52+1023)), number(-2*math.Ln2))
	z := s.mul(q, q)
	store(low, s.add(e, s.mul(q, s.poly(logPoly, z, s.mul(z, z)))))
}

func (s isa) angle(low, high group) {
	r := s.apply(build.VSQRTPD, low)
	t := s.sub(s.oneToTwo(s.load(high)), number(1.5))
	z := s.mul(t, t)
	zz := s.mul(z, z)
	sin := s.mul(t, s.poly(sinPoly, z, zz))
	cos := s.poly(cosPoly, z, zz)
	w := s.load(high)
	r = s.xor(r, s.and(s.shiftLeft(w, 52), word(1<<63)))
	sin, cos = s.mul(r, sin), s.mul(r, cos)
	if !s.wide() {
		swap := s.shiftLeft(w, 53)
		blend := func(o ...operand.Op) { build.VBLENDVPD(o[0], o[1], o[2], o[3]) }
		s.storePairs(low, high, s.apply(blend, swap, sin, cos), s.apply(blend, swap, cos, sin))
		return
	}
	bit := s.load(word(1 << 10))
	for i := range w {
		swap := build.K()
		build.VPTESTMQ(bit[0], w[i], swap)
		build.VBLENDMPD(sin[i], cos[i], swap, r[i])
		build.VBLENDMPD(cos[i], sin[i], swap, sin[i])
	}
	s.storePairs(low, high, r, sin)
}

func (s isa) uniform() {
	s.text("uniform", "func(v *float64, n int)")
	v, n := integer("v"), integer("n")
	loop("each", n, 2*s.lanes, func() {
		at := s.span(v, 0, 1, 2)
		store(at, s.sub(s.oneToTwo(s.load(at)), number(almostOne)))
	}, v)
	s.ret()
}

func (s isa) exp() {
	s.text("exp", "func(v *float64, n int)")
	v, n := integer("v"), integer("n")
	loop("each", n, 2*s.lanes, func() {
		at := s.span(v, 0, 1, 2)
		x := s.apply(build.VMAXPD, number(-expLimit), s.apply(build.VMINPD, number(expLimit), s.load(at)))
		t := s.add(s.mul(x, number(math.Log2E)), number(rounder))
		k := s.sub(t, number(rounder))
		r := s.sub(s.sub(x, s.mul(k, number(ln2High))), s.mul(k, number(ln2Low)))
		store(at, s.addInt(s.poly(expPoly, r, s.mul(r, r)), s.shiftLeft(t, 52)))
	}, v)
	s.ret()
}
