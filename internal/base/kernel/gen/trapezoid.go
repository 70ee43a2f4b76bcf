package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These kernels are scalar, and serve both instruction sets. They are in assembly
// because their loops are so short that checking bounds would double their time.

// trapezoids holds the registers of a pass over the columns of some trapezoids.
type trapezoids struct {
	shapes, count, rows, values, x reg.Register
	width, height, column          reg.GPVirtual
}

func newTrapezoids(name, extra string) trapezoids {
	build.TEXT(name, 0, "func(shapes *uint16, count int, rows *int32, values, x"+extra+" *float64)")
	build.Pragma("noescape")
	return trapezoids{
		shapes: integer("shapes"), count: integer("count"), rows: integer("rows"), values: integer("values"), x: integer("x"),
		width: build.GP64(), height: build.GP64(), column: build.GP64(),
	}
}

func (t trapezoids) loadShape() {
	build.MOVWQZX(operand.Mem{Base: t.shapes}, t.width)
	build.MOVWQZX(operand.Mem{Base: t.shapes, Disp: 2}, t.height)
}

// row loads the index of row k of the trapezoid.
func (t trapezoids) row(k reg.Register) reg.Register {
	i := build.GP64()
	build.MOVL(operand.Mem{Base: t.rows, Index: k, Scale: 4}, i.As32())
	return i
}

func entry(v, i reg.Register) operand.Mem { return operand.Mem{Base: v, Index: i, Scale: 8} }

func forward() {
	t := newTrapezoids("forwardAVX", "")
	build.Label("shape")
	t.loadShape()
	build.XORQ(t.column, t.column)
	build.Label("column")
	known, product, sum := build.XMM(), build.XMM(), build.XMM()
	build.VMOVSD(entry(t.x, t.row(t.column)), known)
	build.INCQ(t.column)
	k := copyOf(t.column)
	build.CMPQ(k, t.height)
	build.JGE(label("next"))
	build.Label("entry")
	to := entry(t.x, t.row(k))
	build.VMULSD(entry(t.values, k), known, product)
	build.VMOVSD(to, sum)
	build.VSUBSD(product, sum, sum)
	build.VMOVSD(sum, to)
	build.INCQ(k)
	build.CMPQ(k, t.height)
	build.JL(label("entry"))
	build.Label("next")
	build.LEAQ(entry(t.values, t.height), t.values)
	build.CMPQ(t.column, t.width)
	build.JL(label("column"))
	build.LEAQ(operand.Mem{Base: t.rows, Index: t.height, Scale: 4}, t.rows)
	build.ADDQ(operand.U8(4), t.shapes)
	build.DECQ(t.count)
	build.JNZ(label("shape"))
	build.RET()
}

// backward takes pointers to the last shape, row and value.
func backward() {
	t := newTrapezoids("backwardAVX", ", scale")
	scale, back := integer("scale"), build.GP64()
	build.ADDQ(operand.U8(4), t.rows)
	build.ADDQ(operand.U8(8), t.values)
	build.Label("shape")
	t.loadShape()
	build.MOVQ(t.height, back)
	build.NEGQ(back)
	build.LEAQ(operand.Mem{Base: t.rows, Index: back, Scale: 4}, t.rows)
	build.LEAQ(operand.Mem{Base: t.width, Disp: -1}, t.column)
	build.Label("column")
	build.LEAQ(entry(t.values, back), t.values)
	own, sum, product, k := t.row(t.column), build.XMM(), build.XMM(), build.GP64()
	build.VMOVSD(entry(t.x, own), sum)
	build.VMULSD(entry(scale, own), sum, sum)
	build.LEAQ(operand.Mem{Base: t.height, Disp: -1}, k)
	build.CMPQ(k, t.column)
	build.JLE(label("next"))
	build.Label("entry")
	build.VMOVSD(entry(t.x, t.row(k)), product)
	build.VMULSD(entry(t.values, k), product, product)
	build.VSUBSD(product, sum, sum)
	build.DECQ(k)
	build.CMPQ(k, t.column)
	build.JG(label("entry"))
	build.Label("next")
	build.VMOVSD(sum, entry(t.x, own))
	build.DECQ(t.column)
	build.JGE(label("column"))
	build.SUBQ(operand.U8(4), t.shapes)
	build.DECQ(t.count)
	build.JNZ(label("shape"))
	build.RET()
}
