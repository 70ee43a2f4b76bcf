// Command traffic finds Wardrop's equilibrium of a road network, and then the tolls
// that keep some links under a cap. It reads networks in the TNTP format:
//
//	traffic [flags] [NAME_net.tntp [NAME_trips.tntp [NAME_flow.tntp]]]
//
// One of the files is enough if the others are beside it. A file of flows is compared
// with the result. With no file it takes a small town that is made up.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/examples/internal/datafile"
	"github.com/sgne-go/sgne/experiment"
)

type options struct {
	// caps are such as "5-9=1200".
	caps  []string
	links int
	plot  string
}

func main() {
	log.SetFlags(0)
	var o options
	flag.Func("cap", "a link's most load, as `TAIL-HEAD=LOAD`; may be repeated (default: the three most congested links that can be avoided, at 80% of their load)",
		func(text string) error {
			o.caps = append(o.caps, text)
			return nil
		})
	flag.IntVar(&o.links, "links", 15, "list this many links, the most congested first")
	flag.StringVar(&o.plot, "plot", "traffic.svg", "the figure: .svg, .png or .pdf")
	n, err := load(datafile.Arguments())
	if err == nil {
		err = run(context.Background(), os.Stdout, n, o)
	}
	if err != nil {
		log.Fatal("traffic: ", err)
	}
}

func run(ctx context.Context, out io.Writer, n *network, o options) error {
	limits, err := n.parseLimits(o.caps)
	if err != nil {
		return err
	}
	free, err := n.assign(ctx, nil)
	if err != nil {
		return err
	}
	order := n.byCongestion(free)
	if limits == nil {
		limits = n.defaultLimits(free, order)
	}
	tolled, err := n.assign(ctx, limits)
	if errors.Is(err, algorithms.ErrInfeasible) {
		return errors.New("the trips cannot all be made under these caps")
	} else if err != nil {
		return err
	}
	if _, err := io.WriteString(out, n.table(free, tolled, limits, order[:min(max(0, o.links), len(order))])); err != nil {
		return err
	}
	if err := n.figure(free, tolled, limits, order).Save(o.plot); err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, "wrote", o.plot)
	return err
}

func (n *network) parseLimits(caps []string) (limits []limit, err error) {
	for _, text := range caps {
		name, amount, _ := strings.Cut(text, "=")
		from, to, _ := strings.Cut(name, "-")
		tail, tailError := strconv.Atoi(from)
		head, headError := strconv.Atoi(to)
		load, loadError := strconv.ParseFloat(amount, 64)
		if cmp.Or(tailError, headError, loadError) != nil || !(load >= 0) || math.IsInf(load, 1) {
			return nil, fmt.Errorf("-cap %q: want TAIL-HEAD=LOAD, such as 5-9=1200", text)
		}
		links := n.between(tail, head)
		if len(links) != 1 {
			return nil, fmt.Errorf("-cap %q: %d links lead from %d to %d, want one", text, len(links), tail, head)
		}
		limits = append(limits, limit{links[0], load})
	}
	return limits, nil
}

// byCongestion returns the links, from the greatest load for their capacity to the least.
// Those of constant delay come last, since their capacity means nothing.
func (n *network) byCongestion(a *assignment) []int {
	order := make([]int, len(n.links))
	congestion := make([]float64, len(n.links))
	for k, l := range n.links {
		order[k] = k
		if l.b > 0 {
			// Rounding must not decide between links that are alike.
			congestion[k] = float64(float32(a.load[k] / l.capacity))
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(congestion[j], congestion[i]) })
	return order
}

// defaultLimits caps the most congested links that all trips can avoid together, so that the caps can be met.
func (n *network) defaultLimits(free *assignment, order []int) (limits []limit) {
	const count, share, tries = 3, 0.8, 200
	var closed []int
	for _, k := range order[:min(tries, len(order))] {
		if _, _, stranded := n.stranded(append(closed, k)); !stranded && free.load[k] > 0 && len(closed) < count {
			closed = append(closed, k)
			limits = append(limits, limit{k, share * free.load[k]})
		}
	}
	return limits
}

func (n *network) table(free, tolled *assignment, limits []limit, listed []int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%d nodes, %d links, %d origins\n", len(n.ids), len(n.links), len(n.origins))
	fmt.Fprintf(&b, "total delay %.3f, and %.3f with the tolls\n", free.totalDelay(), tolled.totalDelay())
	if n.known != nil {
		fmt.Fprintf(&b, "the flows are within %.2g of those in the file\n", n.largestDifference(free))
	}
	fmt.Fprintf(&b, "\n%-13s %10s %10s %9s %12s %9s\n", "link", "capacity", "flow", "delay", "tolled flow", "delay")
	for _, k := range listed {
		fmt.Fprintf(&b, "%-13s %10.1f %10.1f %9.3f %12.1f %9.3f\n",
			n.linkName(k), n.links[k].capacity, free.load[k], free.delay[k], tolled.load[k], tolled.delay[k])
	}
	if more := len(n.links) - len(listed); more > 0 {
		fmt.Fprintf(&b, "… and %d more; -links lists them\n", more)
	}
	fmt.Fprintf(&b, "\n%-13s %10s %10s  %s\n", "capped link", "cap", "flow", "toll, in units of delay")
	for k, l := range limits {
		fmt.Fprintf(&b, "%-13s %10.1f %10.1f  %.4f\n", n.linkName(l.link), l.load, tolled.load[l.link], tolled.tolls[k])
	}
	if len(limits) == 0 {
		b.WriteString("none: the trips can avoid no congested link\n")
	}
	for _, warning := range slices.Compact(slices.Concat(n.warnings, free.warnings, tolled.warnings)) {
		fmt.Fprintln(&b, "warning:", warning)
	}
	return b.String()
}

func (n *network) figure(free, tolled *assignment, limits []limit, order []int) experiment.Figure {
	series := []experiment.Series{{Name: "no tolls"}, {Name: "with tolls", Dots: true}, {Name: "tolled links", Dots: true}}
	add := func(s *experiment.Series, rank int, a *assignment) {
		k := order[rank]
		s.X = append(s.X, float64(rank+1))
		s.Y = append(s.Y, a.load[k]/n.links[k].capacity)
	}
	for rank, k := range order {
		if n.links[k].b == 0 {
			continue
		}
		add(&series[0], rank, free)
		if slices.ContainsFunc(limits, func(l limit) bool { return l.link == k }) {
			add(&series[2], rank, tolled)
		} else {
			add(&series[1], rank, tolled)
		}
	}
	return experiment.Figure{
		Title: "Where tolls move the traffic", XLabel: "rank of the link, from the most congested", YLabel: "flow / capacity", LinearY: true, Series: series,
	}
}
