package experiment

import (
	"errors"
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sgne-go/sgne/algorithms"
)

// A Chart is a picture of a report, with 95% intervals where it has standard errors.
// It has a panel for each variable, objective, quantity and constraint, which the
// agents that have it share. Where they are many, the panel shows how they are spread.
type Chart struct {
	Title  string
	Report *algorithms.Report
}

// The layout of a chart. Lengths are in points.
const (
	panelWidth    = 4.6 * vg.Inch
	panelHeight   = 2.4 * vg.Inch
	panelGap      = 8
	headingHeight = 40
	titleSize     = 14
	noteSize      = 10
	// A chart has two columns of panels, or three if it has more than twoColumns.
	twoColumns = 8
	mostPanels = 18
	// longestTitle and longestName are in letters; longer ones would overlap or squeeze a panel.
	longestTitle = 48
	longestName  = 16
	markRadius   = 2.6
	// markMargin is the room on each side of a panel's marks, relative to their range.
	markMargin = 0.08
)

// Save writes the chart, whole or not at all, as SVG, PNG or PDF by the path's extension.
func (c Chart) Save(path string) error {
	topics, hasErrors := topicsOf(c.Report)
	if len(topics) == 0 {
		return errors.New("experiment: the chart has no report; set Report in the settings")
	}
	note := ""
	if hasErrors {
		note = "Bars and shading are 95% intervals. "
	}
	if len(topics) > mostPanels {
		note += fmt.Sprintf("%d of the report's %d names are shown.", mostPanels, len(topics))
		topics = topics[:mostPanels]
	}
	tiles := draw.Tiles{Cols: min(2, len(topics)), PadX: panelGap, PadY: panelGap, PadTop: headingHeight}
	if len(topics) > twoColumns {
		tiles.Cols = 3
	}
	tiles.Rows = (len(topics) + tiles.Cols - 1) / tiles.Cols
	return save(path, vg.Length(tiles.Cols)*panelWidth, vg.Length(tiles.Rows)*panelHeight+headingHeight, func(page draw.Canvas) error {
		c.drawHeading(page, note)
		for k, t := range topics {
			if err := t.panel().draw(tiles.At(page, k%tiles.Cols, k/tiles.Cols)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c Chart) drawHeading(page draw.Canvas, note string) {
	page.SetColor(color.White)
	page.Fill(page.Path())
	style := plot.New().Title.TextStyle
	style.Font.Size = titleSize
	at := vg.Point{X: page.Center().X, Y: page.Max.Y - margin}
	page.FillText(style, at, shortened(c.Title, longestTitle))
	style.Font.Size = noteSize
	at.Y -= titleSize + margin
	page.FillText(style, at, note)
}

// shortened returns a name that can be drawn, of at most some letters.
func shortened(name string, most int) string {
	letters := []rune(printable(name))
	if len(letters) > most {
		return string(letters[:most/2]) + "…" + string(letters[len(letters)-most/2+1:])
	}
	return string(letters)
}

// A panel is a part of a chart.
type panel interface{ draw(c draw.Canvas) error }

// A markPanel has a row for each of a few numbers, with a dot at the number and a bar for its interval.
type markPanel struct {
	title string
	names []string
	marks []mark
}

// A mark is a number with its interval.
type mark struct{ value, low, high float64 }

func (m markPanel) draw(c draw.Canvas) error {
	p := plot.New()
	p.Title.Text = m.title
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColor, gridColor
	p.Add(grid)
	var dots plotter.XYs
	var ticks plot.ConstantTicks
	for k, mark := range m.marks {
		y := -float64(k)
		ticks = append(ticks, plot.Tick{Value: y, Label: m.names[k]})
		if canShow(mark.low, false) && canShow(mark.high, false) && mark.low < mark.high {
			p.Add(newLine(plotter.XYs{{X: mark.low, Y: y}, {X: mark.high, Y: y}}, 0, false))
		}
		if canShow(mark.value, false) {
			dots = append(dots, plotter.XY{X: mark.value, Y: y})
		}
	}
	p.Add(&plotter.Scatter{XYs: dots, GlyphStyle: draw.GlyphStyle{Color: palette[0], Radius: markRadius, Shape: draw.CircleGlyph{}}})
	if room := markMargin * (p.X.Max - p.X.Min); room > 0 {
		p.X.Min, p.X.Max = p.X.Min-room, p.X.Max+room
	}
	scaleAxis(&p.X, false, horizontal)
	p.Y.Min, p.Y.Max = 0.5-float64(len(m.marks)), 0.5
	p.Y.Tick.Marker = ticks
	p.Draw(draw.Crop(c, margin, -2*margin, margin, -margin))
	return nil
}
