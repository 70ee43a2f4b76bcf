package experiment

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/sgne-go/sgne/internal/base/atomicfile"
)

// An Axis is what curves are plotted against.
type Axis int

// The axes.
const (
	Iterations Axis = iota
	Samples
	Seconds
)

// A Figure is lines with bands, by default on a logarithmic vertical axis.
// Points that an axis cannot show, such as 0 on a logarithmic one, are left out.
// A band with such a bound reaches to the end of the axis.
type Figure struct {
	Title, XLabel, YLabel string
	LogX, LinearY         bool
	Series                []Series
}

// A Series is one line of a figure.
type Series struct {
	Name string
	X, Y []float64
	// Low and High bound a band; they may be nil.
	Low, High []float64
	// Dots draws the points in place of a line.
	Dots bool
}

var axisLabels = map[Axis]string{Iterations: "iterations", Samples: "samples for each agent", Seconds: "seconds"}

// coordinate returns a point's position along the axis.
func (a Axis) coordinate(p Point) float64 {
	switch a {
	case Samples:
		return float64(p.Samples)
	case Seconds:
		return p.Seconds
	default:
		return float64(p.Iteration)
	}
}

// Plot returns the figure of the curves' means and bands. The label names the metric.
func Plot(axis Axis, label string, curves ...Curve) Figure {
	f := Figure{XLabel: axisLabels[axis], YLabel: label}
	for _, c := range curves {
		s := Series{Name: c.Name}
		for _, p := range c.Points {
			s.X = append(s.X, axis.coordinate(p))
			s.Y = append(s.Y, p.Mean)
			s.Low = append(s.Low, p.Low)
			s.High = append(s.High, p.High)
		}
		f.Series = append(f.Series, s)
	}
	return f
}

// A figure is as wide as the text of a printed page.
const (
	width  = 6.5 * vg.Inch
	height = 3.8 * vg.Inch
	pngDPI = 160
)

// Save writes the figure, whole or not at all, as SVG, PNG or PDF by the path's extension.
func (f Figure) Save(path string) error { return save(path, width, height, f.draw) }

func save(path string, width, height vg.Length, paint func(draw.Canvas) error) error {
	var canvas vg.CanvasWriterTo
	switch strings.ToLower(filepath.Ext(path)) {
	case ".svg":
		canvas = vgsvg.New(width, height)
	case ".png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(pngDPI))}
	case ".pdf":
		canvas = outlined{vgpdf.New(width, height)}
	default:
		return fmt.Errorf("experiment: %s: a figure's file must end in .svg, .png or .pdf", path)
	}
	if err := paint(draw.New(canvas)); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := canvas.WriteTo(w)
		return err
	})
}
