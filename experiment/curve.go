package experiment

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/internal/base/atomicfile"
	"github.com/sgne-go/sgne/internal/base/cell"
)

// A Curve is a metric along the iterations, over one or many runs. A run that
// ended early keeps its last value.
type Curve struct {
	Name   string
	Points []Point
	// Results are those of the runs, in order, without their checkpoints.
	Results []*algorithms.Result
}

// A Point summarises the runs at one iteration.
type Point struct {
	Iteration int
	// Samples is the number of draws that each agent has made.
	Samples int64
	// Seconds is the mean time spent in steps.
	Seconds float64
	// Mean and Median are those of the metric. Low and High are the quantiles that bound the band.
	Mean, Median, Low, High float64
}

// Recorder returns a recorder for [algorithms.Settings] that adds one run's
// points to the curve. A nil metric is the residual.
func (c *Curve) Recorder(metric Metric) func(algorithms.Iterate) error {
	return func(it algorithms.Iterate) error {
		v := it.Residual
		if metric != nil {
			v = metric(it)
		}
		c.Points = append(c.Points, Point{
			Iteration: it.Iteration, Samples: it.Samples, Seconds: it.Elapsed.Seconds(),
			Mean: v, Median: v, Low: v, High: v,
		})
		return nil
	}
}

// Last returns the last point, or the zero Point if there is none.
func (c *Curve) Last() Point {
	if len(c.Points) == 0 {
		return Point{}
	}
	return c.Points[len(c.Points)-1]
}

// summarize returns the statistics of the traces at each point of the longest.
// It consumes their points.
func summarize(name string, traces []trace, band float64) Curve {
	c := Curve{Name: name}
	if len(traces) == 0 {
		return c
	}
	longest := slices.MaxFunc(traces, func(a, b trace) int { return a.result.Iterations - b.result.Iterations })
	values := make([]float64, len(traces))
	for _, p := range longest.points {
		p.Seconds = 0
		for r := range traces {
			t := &traces[r]
			// Advance to the run's last point that is not after this iteration.
			for len(t.points) > 1 && t.points[1].Iteration <= p.Iteration {
				t.points = t.points[1:]
			}
			values[r] = t.points[0].Mean
			p.Seconds += t.points[0].Seconds / float64(len(traces))
		}
		slices.Sort(values)
		p.Mean = stat.Mean(values, nil)
		p.Median = quantile(values, 0.5)
		p.Low = quantile(values, (1-band)/2)
		p.High = quantile(values, (1+band)/2)
		c.Points = append(c.Points, p)
	}
	for _, t := range traces {
		c.Results = append(c.Results, t.result)
	}
	return c
}

// quantile interpolates between sorted values, as NumPy and R do by default.
func quantile(sorted []float64, p float64) float64 {
	rank := p * float64(len(sorted)-1)
	i := int(rank)
	if fraction := rank - float64(i); fraction > 0 {
		return sorted[i] + fraction*(sorted[i+1]-sorted[i])
	}
	return sorted[i]
}

// WriteCSV writes the curves' points, whole or not at all, with the columns
// name, iteration, samples, seconds, mean, median, low and high.
func WriteCSV(path string, curves ...Curve) error {
	rows := [][]string{{"name", "iteration", "samples", "seconds", "mean", "median", "low", "high"}}
	for _, c := range curves {
		for _, p := range c.Points {
			row := []string{cell.Text(c.Name), strconv.Itoa(p.Iteration), strconv.FormatInt(p.Samples, 10)}
			for _, v := range []float64{p.Seconds, p.Mean, p.Median, p.Low, p.High} {
				row = append(row, strconv.FormatFloat(v, 'g', -1, 64))
			}
			rows = append(rows, row)
		}
	}
	return atomicfile.Write(path, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}
