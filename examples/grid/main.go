// Command grid finds the nodal prices of a power network twice: with firms that take
// prices, and with firms that compete in quantities, after Cournot. It reads a MATPOWER case:
//
//	grid [flags] [CASE.m]
//
// With no file it takes a small network that is made up. A case has no owners and
// no demand curves, so the flags give those.
package main

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/examples/internal/datafile"
	"github.com/sgne-go/sgne/experiment"
)

//go:embed data/valley.m
var valley []byte

type options struct {
	firms, buses int
	elasticity   float64
	plot         string
}

func main() {
	log.SetFlags(0)
	var o options
	flag.IntVar(&o.firms, "firms", 4, "the number of firms, who own the generators in turn")
	flag.Float64Var(&o.elasticity, "elasticity", 0.4, "that of demand, at the case's load and the mean price")
	flag.IntVar(&o.buses, "buses", 15, "list this many buses, evenly from the cheapest to the dearest")
	flag.StringVar(&o.plot, "plot", "grid.svg", "the figure: .svg, .png or .pdf")
	g, err := load(datafile.Arguments())
	if err == nil {
		err = run(context.Background(), os.Stdout, g, o)
	}
	if err != nil {
		log.Fatal("grid: ", err)
	}
}

func load(paths []string) (*grid, error) {
	if len(paths) == 0 {
		return readCase(datafile.New("valley.m", valley))
	}
	if len(paths) > 1 {
		return nil, fmt.Errorf("want one case, got %d", len(paths))
	}
	f, err := datafile.Read(paths[0])
	if err != nil {
		return nil, err
	}
	return readCase(f)
}

func run(ctx context.Context, out io.Writer, g *grid, o options) error {
	if o.firms < 1 || !(o.elasticity > 0) || math.IsInf(o.elasticity, 1) {
		return errors.New("-firms and -elasticity must be finite and above 0")
	}
	taken, err := g.priceTaking(ctx, o.firms)
	if errors.Is(err, algorithms.ErrInfeasible) {
		return errors.New("the lines cannot carry the load within their limits")
	} else if err != nil {
		return err
	}
	cournot, err := g.cournot(ctx, o.firms, o.elasticity, taken)
	if err != nil {
		return err
	}
	order := make([]int, len(g.buses))
	for b := range order {
		order[b] = b
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(float32(taken.price[a]), float32(taken.price[b])) })
	if _, err := io.WriteString(out, g.table(taken, cournot, order, o)); err != nil {
		return err
	}
	if err := figure(taken, cournot, order).Save(o.plot); err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, "wrote", o.plot)
	return err
}

// meanPrice weighs the prices by the case's loads.
func (g *grid) meanPrice(o *outcome) float64 {
	var sum, load float64
	for b, bus := range g.buses {
		if bus.load > 0 {
			sum += bus.load * o.price[b]
			load += bus.load
		}
	}
	return sum / load
}

func (g *grid) table(taken, cournot *outcome, order []int, o options) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%d buses, %d lines, %d generators, %d firms\n\n", len(g.buses), len(g.lines), g.generators, min(o.firms, g.generators))
	fmt.Fprintf(&b, "%-20s %14s %14s\n", "", "price-taking", "Cournot")
	fmt.Fprintf(&b, "%-20s %14.2f %14.2f\n", "cost, $/h", taken.cost, cournot.cost)
	fmt.Fprintf(&b, "%-20s %14.2f %14.2f\n", "demand, MW", taken.demand, cournot.demand)
	fmt.Fprintf(&b, "%-20s %14.2f %14.2f\n", "mean price, $/MWh", g.meanPrice(taken), g.meanPrice(cournot))
	fmt.Fprintf(&b, "%-20s %14d %14d\n", "congested lines", taken.congested, cournot.congested)

	// Only a bus with a load has a price under Cournot.
	listed := order
	if o.buses < len(order) {
		loads := slices.DeleteFunc(slices.Clone(order), func(bus int) bool { return g.buses[bus].load <= 0 })
		listed = make([]int, min(max(0, o.buses), len(loads)))
		for k := range listed {
			listed[k] = loads[k*(len(loads)-1)/max(1, len(listed)-1)]
		}
	}
	fmt.Fprintf(&b, "\n%-9s %10s %14s %14s\n", "bus", "load, MW", "price-taking", "Cournot")
	for _, bus := range listed {
		fmt.Fprintf(&b, "%-9d %10.2f %14s %14s\n", g.buses[bus].id, g.buses[bus].load, dollars(taken.price[bus]), dollars(cournot.price[bus]))
	}
	if more := len(order) - len(listed); more > 0 {
		fmt.Fprintf(&b, "… and %d more; -buses lists them\n", more)
	}
	for _, warning := range slices.Compact(slices.Concat(g.warnings, taken.warnings, cournot.warnings)) {
		fmt.Fprintln(&b, "warning:", warning)
	}
	return b.String()
}

func dollars(price float64) string {
	if math.IsNaN(price) {
		return "-"
	}
	return fmt.Sprintf("%.2f", price)
}

func figure(taken, cournot *outcome, order []int) experiment.Figure {
	series := []experiment.Series{{Name: "price-taking"}, {Name: "Cournot", Dots: true}}
	for k, o := range []*outcome{taken, cournot} {
		for rank, bus := range order {
			series[k].X = append(series[k].X, float64(rank+1))
			series[k].Y = append(series[k].Y, o.price[bus])
		}
	}
	return experiment.Figure{Title: "Nodal prices", XLabel: "rank of the bus, from the cheapest", YLabel: "$/MWh", LinearY: true, Series: series}
}
