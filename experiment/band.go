package experiment

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A band is the shading between a series' Low and High. A bound that the vertical
// axis cannot show, such as 0 on a logarithmic one, is clipped at the axis's end.
type band struct {
	// pieces are the stretches between points that have no bounds.
	pieces [][]interval
	// visible are the bounds that the axes can show, which set their range.
	visible plotter.XYs
	color   color.Color
}

type interval struct{ x, low, high float64 }

// newBand returns the band of series i, or nil if it has no area.
func (f Figure) newBand(s Series, i int) *band {
	var pieces [][]interval
	var piece []interval
	hasArea := false
	for j := range s.Low {
		switch {
		case !canShow(s.X[j], f.LogX):
		case math.IsNaN(s.Low[j]) || math.IsNaN(s.High[j]):
			pieces = append(pieces, piece)
			piece = nil
		default:
			piece = append(piece, interval{x: s.X[j], low: min(s.Low[j], s.High[j]), high: max(s.Low[j], s.High[j])})
			hasArea = hasArea || s.Low[j] != s.High[j]
		}
	}
	pieces = slices.DeleteFunc(append(pieces, piece), func(piece []interval) bool { return len(piece) < 2 })
	if !hasArea || len(pieces) == 0 {
		return nil
	}
	ink := palette[i%len(palette)]
	ink.A = bandAlpha
	return &band{pieces: pieces, visible: append(f.visible(s.X, s.Low), f.visible(s.X, s.High)...), color: ink}
}

// DataRange implements plot.DataRanger.
func (b *band) DataRange() (xMin, xMax, yMin, yMax float64) { return plotter.XYRange(b.visible) }

// Plot implements plot.Plotter.
func (b *band) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	point := func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(min(max(y, p.Y.Min), p.Y.Max))} }
	for _, piece := range b.pieces {
		var outline []vg.Point
		for _, at := range piece {
			outline = append(outline, point(at.x, at.low))
		}
		for _, at := range slices.Backward(piece) {
			outline = append(outline, point(at.x, at.high))
		}
		c.FillPolygon(b.color, c.ClipPolygonX(outline))
	}
}
