package experiment

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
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
// Values that an axis cannot show are left out.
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

// Plot returns the figure of the curves' means and bands. The label names the metric.
func Plot(axis Axis, label string, curves ...Curve) Figure {
	f := Figure{XLabel: map[Axis]string{Iterations: "iterations", Samples: "samples for each agent", Seconds: "seconds"}[axis], YLabel: label}
	for _, c := range curves {
		s := Series{Name: c.Name}
		for _, p := range c.Points {
			x := float64(p.Iteration)
			switch axis {
			case Samples:
				x = float64(p.Samples)
			case Seconds:
				x = p.Seconds
			case Iterations:
			}
			s.X, s.Y, s.Low, s.High = append(s.X, x), append(s.Y, p.Mean), append(s.Low, p.Low), append(s.High, p.High)
		}
		f.Series = append(f.Series, s)
	}
	return f
}

const width, height = 6.5 * vg.Inch, 3.8 * vg.Inch

// Save writes the figure, whole or not at all, as SVG, PNG or PDF by the path's extension.
func (f Figure) Save(path string) error {
	var canvas vg.CanvasWriterTo
	switch strings.ToLower(filepath.Ext(path)) {
	case ".svg":
		canvas = vgsvg.New(width, height)
	case ".png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(160))}
	case ".pdf":
		canvas = outlined{vgpdf.New(width, height)}
	default:
		return fmt.Errorf("experiment: %s: a figure's file must end in .svg, .png or .pdf", path)
	}
	if err := f.draw(draw.New(canvas)); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := canvas.WriteTo(w)
		return err
	})
}

// The colours stay apart for colour-blind readers (Okabe and Ito, Color
// universal design), and the dashes do in grey.
var (
	palette = []color.NRGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255}}
	dashes  = [][]vg.Length{nil, {6, 2}, {2, 2}, {6, 2, 1.5, 2}}
)

// printable replaces what no file format can hold as text.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}

func (f Figure) draw(c draw.Canvas) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = printable(f.Title), printable(f.XLabel), printable(f.YLabel)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 228}, color.Gray{Y: 228}
	p.Add(grid)
	legend := plot.NewLegend()
	legend.Top, legend.Left, legend.TextStyle.Font.Size, legend.Padding = true, true, 10, 3
	var lines []plot.Plotter
	for i, s := range f.Series {
		if len(s.Y) != len(s.X) || len(s.Low) != len(s.High) || len(s.Low) > 0 && len(s.Low) != len(s.X) {
			return fmt.Errorf("experiment: series %q: its slices differ in length", s.Name)
		}
		ink, points := palette[i%len(palette)], f.visible(s.X, s.Y)
		if low, high := f.visible(s.X, s.Low), f.visible(s.X, s.High); len(low) > 1 && !slices.Equal(low, high) {
			slices.Reverse(high)
			p.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: color.NRGBA{ink.R, ink.G, ink.B, 48}})
		}
		var line interface {
			plot.Plotter
			plot.Thumbnailer
		} = &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: ink, Width: 1.2, Dashes: dashes[i%len(dashes)]}}
		if s.Dots || len(points) == 1 {
			line = &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: ink, Radius: 1.6, Shape: draw.CircleGlyph{}}}
		}
		if len(points) > 0 {
			lines = append(lines, line)
		}
		if s.Name != "" {
			legend.Add(printable(fmt.Sprintf("%.40s", s.Name)), line)
		}
	}
	p.Add(lines...)
	scaleAxis(&p.X, f.LogX)
	scaleAxis(&p.Y, !f.LinearY)

	// The legend stands beside the plot, where it hides nothing.
	c.SetColor(color.White)
	c.Fill(c.Path())
	c = draw.Crop(c, 4, -4, 4, -4)
	beside := legend.Rectangle(c).Size().X + 10
	p.Draw(draw.Crop(c, 0, -beside, 0, 0))
	legend.Draw(draw.Crop(c, c.Size().X-beside+8, 0, 0, -20))
	return nil
}

// visible returns the points that the axes can show.
func (f Figure) visible(x, y []float64) plotter.XYs {
	shows := func(v float64, log bool) bool { return math.Abs(v) < 1e300 && (!log || v > 1e-300) }
	var points plotter.XYs
	for i := range y {
		if shows(x[i], f.LogX) && shows(y[i], !f.LinearY) {
			points = append(points, plotter.XY{X: x[i], Y: y[i]})
		}
	}
	return points
}

func scaleAxis(a *plot.Axis, log bool) {
	if a.Min > a.Max {
		a.Min, a.Max = 1, 1
	}
	if !log {
		a.Tick.Marker = plot.TickerFunc(roundTicks)
		return
	}
	lo, hi := math.Floor(math.Log10(a.Min)), math.Ceil(math.Log10(a.Max))
	if hi-lo < 3 {
		a.Min, a.Max = math.Pow(10, lo), math.Pow(10, max(hi, lo+1))
	}
	a.Scale, a.Tick.Marker = plot.LogScale{}, plot.TickerFunc(func(_, _ float64) (ticks []plot.Tick) {
		every := int(hi-lo)/10 + 1
		for power := int(lo); power <= int(hi)+1; power++ {
			if power%every == 0 {
				ticks = append(ticks, plot.Tick{Value: math.Pow10(power), Label: fmt.Sprintf("1e%d", power)})
			}
			for digit := 2.0; digit < 10 && every == 1; digit++ {
				ticks = append(ticks, plot.Tick{Value: digit * math.Pow10(power)})
			}
		}
		return slices.DeleteFunc(ticks, func(t plot.Tick) bool { return t.Value < a.Min*(1-1e-12) || t.Value > a.Max*(1+1e-12) })
	})
}

// roundTicks returns up to eight ticks, 1, 2 or 5 times a power of ten apart.
func roundTicks(lo, hi float64) (ticks []plot.Tick) {
	gap := math.Pow(10, math.Floor(math.Log10((hi-lo)/7)))
	for _, factor := range []float64{2, 2.5, 2} {
		if hi-lo > 7*gap {
			gap *= factor
		}
	}
	for i := range 8 {
		if v := (math.Ceil(lo/gap) + float64(i)) * gap; v <= hi+1e-9*gap {
			ticks = append(ticks, plot.Tick{Value: min(v, hi), Label: strconv.FormatFloat(v, 'g', 6, 64)})
		}
	}
	return ticks
}
