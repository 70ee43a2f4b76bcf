package experiment

import (
	"fmt"
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The layout of a figure. Lengths are in points.
const (
	margin         = 4
	lineWidth      = 1.2
	dotRadius      = 1.6
	bandAlpha      = 48 // of 255, so that lines and other bands show through
	legendFontSize = 10
	legendPadding  = 3
	legendGap      = 8  // between the plot and the legend
	legendSlack    = 2  // to the right of the legend, so that no letter is cut
	legendDrop     = 20 // from the top, to clear the title
	maxLegendName  = 40 // characters; a longer name would squeeze the plot
)

var (
	// Colour-blind readers can tell these apart (Okabe and Ito, Color universal design).
	palette = []color.NRGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
		{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
	}
	// The dashes tell lines apart when a figure is printed in grey.
	dashes    = [][]vg.Length{nil, {6, 2}, {2, 2}, {6, 2, 1.5, 2}}
	gridColor = color.Gray{Y: 228}
)

// printable replaces the characters that no file format can hold as text.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}

func (s Series) validate() error {
	if len(s.Y) != len(s.X) || len(s.Low) != len(s.High) || len(s.Low) > 0 && len(s.Low) != len(s.X) {
		return fmt.Errorf("experiment: series %q: its slices differ in length", s.Name)
	}
	return nil
}

func (f Figure) draw(c draw.Canvas) error {
	p := plot.New()
	p.Title.Text = printable(f.Title)
	p.X.Label.Text = printable(f.XLabel)
	p.Y.Label.Text = printable(f.YLabel)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColor, gridColor
	p.Add(grid)

	legend := newLegend()
	var lines []plot.Plotter
	for i, s := range f.Series {
		if err := s.validate(); err != nil {
			return err
		}
		if band := f.newBand(s, i); band != nil {
			p.Add(band)
		}
		points := f.visible(s.X, s.Y)
		line := newLine(points, i, s.Dots)
		if len(points) > 0 {
			lines = append(lines, line)
		}
		if s.Name != "" {
			legend.Add(printable(fmt.Sprintf("%.*s", maxLegendName, s.Name)), line)
		}
	}
	p.Add(lines...) // last, so that no band covers a line
	scaleAxis(&p.X, f.LogX, horizontal)
	scaleAxis(&p.Y, !f.LinearY, vertical)

	c.SetColor(color.White)
	c.Fill(c.Path())
	c = draw.Crop(c, margin, -margin, margin, -margin)
	// The legend stands beside the plot, where it hides nothing.
	legendWidth := legendGap + legend.Rectangle(c).Size().X + legendSlack
	p.Draw(draw.Crop(c, 0, -legendWidth, 0, 0))
	legend.Draw(draw.Crop(c, c.Size().X-legendWidth+legendGap, 0, 0, -legendDrop))
	return nil
}

func newLegend() plot.Legend {
	legend := plot.NewLegend()
	legend.Top, legend.Left = true, true
	legend.TextStyle.Font.Size = legendFontSize
	legend.Padding = legendPadding
	return legend
}

// A line draws a series, and its sample in the legend.
type line interface {
	plot.Plotter
	plot.Thumbnailer
}

// newLine returns the line of series i. A single point is always a dot.
func newLine(points plotter.XYs, i int, dots bool) line {
	ink := palette[i%len(palette)]
	if dots || len(points) == 1 {
		return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: ink, Radius: dotRadius, Shape: draw.CircleGlyph{}}}
	}
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: ink, Width: lineWidth, Dashes: dashes[i%len(dashes)]}}
}

// visible returns the points that the axes can show.
func (f Figure) visible(x, y []float64) plotter.XYs {
	var points plotter.XYs
	for i := range y {
		if canShow(x[i], f.LogX) && canShow(y[i], !f.LinearY) {
			points = append(points, plotter.XY{X: x[i], Y: y[i]})
		}
	}
	return points
}
