package experiment

import (
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// outlined draws text as shapes. gonum's PDF fonts cover only Windows-1252,
// which has no Greek letters.
type outlined struct{ vg.CanvasWriterTo }

func (c outlined) FillString(face font.Face, at vg.Point, text string) {
	var buffer sfnt.Buffer
	var path vg.Path
	units := fixed.Int26_6(face.Face.UnitsPerEm())
	scale := face.Font.Size / vg.Length(units)
	point := func(p fixed.Point26_6) vg.Point {
		return vg.Point{X: at.X + scale*vg.Length(p.X), Y: at.Y - scale*vg.Length(p.Y)}
	}
	for _, r := range text {
		// On an error the index is 0, which is the font's sign for a missing glyph.
		glyph, _ := face.Face.GlyphIndex(&buffer, r)
		segments, _ := face.Face.LoadGlyph(&buffer, glyph, units, nil)
		var last vg.Point
		for _, s := range segments {
			end := point(s.Args[0])
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(end)
			case sfnt.SegmentOpLineTo:
				path.Line(end)
			case sfnt.SegmentOpQuadTo:
				// The canvas has only cubic curves, so raise the degree.
				control := end.Scale(2.0 / 3)
				end = point(s.Args[1])
				path.CubeTo(last.Scale(1.0/3).Add(control), end.Scale(1.0/3).Add(control), end)
			case sfnt.SegmentOpCubeTo:
				end = point(s.Args[2])
				path.CubeTo(point(s.Args[0]), point(s.Args[1]), end)
			}
			last = end
		}
		at.X += face.Width(string(r))
	}
	if len(path) > 0 {
		c.Fill(path)
	}
}
