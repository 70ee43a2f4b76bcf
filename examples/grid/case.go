package main

import (
	"math"
	"slices"

	"github.com/sgne-go/sgne/examples/internal/datafile"
)

// A grid is the DC model of a MATPOWER case: what is in service, with no losses, taps or phase shifts.
type grid struct {
	buses  []bus
	lines  []line
	plants []plant
	// fixedCost is what the generators cost at no output, in $/h.
	fixedCost  float64
	generators int
	warnings   []string
}

// A bus has a load in MW, which includes its shunt.
type bus struct {
	id   int
	load float64
	line int
}

// A line carries susceptance·(angle at from − angle at to) MW, with the angles in hundredths of a radian.
type line struct {
	from, to    int
	susceptance float64
	// The rating and the limits on the angle together bound the flow.
	least, most float64
}

// A plant is a generator, or one straight piece of a generator's cost.
type plant struct {
	bus, generator    int
	least, most       float64
	linear, quadratic float64
}

// The columns of the format, from 0.
const (
	busID, busType, busLoad, busShunt          = 0, 1, 2, 4
	genBus, genStatus, genMost, genLeast       = 0, 7, 8, 9
	lineFrom, lineTo, lineR, lineX, lineRating = 0, 1, 2, 3, 5
	lineStatus, lineLeastAngle, lineMostAngle  = 10, 11, 12
	costModel, costCount, costFirst            = 0, 3, 4
)

// The format's codes.
const (
	isolatedBus     = 4
	piecewiseModel  = 1
	polynomialModel = 2
)

// none is the size of a bound that does not bind.
const none = 1e20

// A caseReader keeps the first error, after which it reads zeros.
type caseReader struct {
	*datafile.File
	grid
	matrices map[string]*matrix
	// index has each bus's place, or −1 if it is isolated.
	index map[float64]int
	err   error
}

func readCase(f *datafile.File) (*grid, error) {
	matrices, err := readMatrices(f)
	if err != nil {
		return nil, err
	}
	r := &caseReader{File: f, matrices: matrices, index: map[float64]int{}}
	r.readBuses()
	r.readLines()
	r.readPlants()
	if m := matrices["dcline"]; m != nil && len(m.rows) > 0 {
		r.warnings = append(r.warnings, f.Errorf(m.line, "the DC lines are left out").Error())
	}
	if r.err == nil {
		r.checkIslands()
	}
	return &r.grid, r.err
}

func (r *caseReader) fail(line int, format string, args ...any) {
	if r.err == nil {
		r.err = r.Errorf(line, format, args...)
	}
}

// rows returns those of a matrix, which must be there and have some columns.
func (r *caseReader) rows(name string, columns int) []row {
	m := r.matrices[name]
	if m == nil {
		r.fail(0, "there is no mpc.%s; want a MATPOWER case with baseMVA, bus, gen, branch and gencost", name)
		return nil
	}
	for _, row := range m.rows {
		// Only the costs may differ in length. Elsewhere a missing number would move the later ones.
		if first := m.rows[0]; len(row.fields) != len(first.fields) && name != "gencost" {
			r.fail(row.line, "a row of %s has %d numbers, but that of line %d has %d", name, len(row.fields), first.line, len(first.fields))
		}
		if len(row.fields) < columns {
			r.fail(row.line, "a row of %s has %d numbers, want at least %d", name, len(row.fields), columns)
		}
	}
	if r.err != nil {
		return nil
	}
	return m.rows
}

// bound reads a number that may be infinite.
func (r *caseReader) bound(row row, column int, what string) float64 {
	v, err := parseNumber(row.fields[column])
	if err != nil || math.IsNaN(v) {
		r.fail(row.line, "%s is %.40q, want a number", what, row.fields[column])
		return 0
	}
	return max(-none, min(v, none))
}

func (r *caseReader) number(row row, column int, what string) float64 {
	v := r.bound(row, column, what)
	if math.Abs(v) == none {
		r.fail(row.line, "%s is %.40q, want a finite number", what, row.fields[column])
	}
	return v
}

// bus returns the place of the bus that a column names, or −1 if it is isolated.
func (r *caseReader) bus(row row, column int) int {
	place, found := r.index[r.number(row, column, "the bus")]
	if !found {
		r.fail(row.line, "there is no bus %.40s", row.fields[column])
		return -1
	}
	return place
}

func (r *caseReader) readBuses() {
	for _, row := range r.rows("bus", busShunt+1) {
		id := r.number(row, busID, "the bus's number")
		if _, taken := r.index[id]; taken || id != math.Floor(id) || math.Abs(id) > math.MaxInt32 {
			r.fail(row.line, "the bus's number is %v, want a whole number that no other bus has", id)
		}
		r.index[id] = -1
		if r.number(row, busType, "the bus's type") != isolatedBus {
			r.index[id] = len(r.buses)
			r.buses = append(r.buses, bus{int(id), r.number(row, busLoad, "Pd") + r.number(row, busShunt, "Gs"), row.line})
		}
	}
}

func (r *caseReader) readLines() {
	var base float64
	for _, row := range r.rows("baseMVA", 1) {
		base = r.number(row, 0, "baseMVA")
		if base <= 0 {
			r.fail(row.line, "baseMVA is %v, want a number above 0", base)
		}
	}
	for _, row := range r.rows("branch", lineStatus+1) {
		l := line{from: r.bus(row, lineFrom), to: r.bus(row, lineTo), least: -none, most: none}
		if r.number(row, lineStatus, "the status") <= 0 || l.from < 0 || l.to < 0 {
			continue
		}
		resistance, reactance := r.number(row, lineR, "r"), r.number(row, lineX, "x")
		if resistance == 0 && reactance == 0 {
			r.fail(row.line, "r and x are both 0; merge the two buses, or give the branch a small x")
		}
		l.susceptance = base / 100 * reactance / (resistance*resistance + reactance*reactance)
		if rating := r.bound(row, lineRating, "rateA"); rating > 0 {
			l.least, l.most = -rating, rating
		}
		if len(row.fields) > lineMostAngle {
			l.limitAngle(r.bound(row, lineLeastAngle, "angmin"), r.bound(row, lineMostAngle, "angmax"))
		}
		if l.least > l.most {
			r.fail(row.line, "no flow meets both rateA and the limits on the angle")
		}
		if l.susceptance != 0 && l.from != l.to {
			r.lines = append(r.lines, l)
		}
	}
}

// limitAngle takes limits in degrees. A whole turn or more is no limit, and so are two zeros.
func (l *line) limitAngle(least, most float64) {
	const turn = 360
	if least == 0 && most == 0 || l.susceptance == 0 {
		return
	}
	flow := func(degrees float64) float64 {
		if math.Abs(degrees) >= turn {
			return math.Copysign(none, l.susceptance*degrees)
		}
		return l.susceptance * degrees * math.Pi / 180 * 100
	}
	if l.susceptance < 0 {
		least, most = most, least
	}
	l.least, l.most = max(l.least, flow(least)), min(l.most, flow(most))
}

func (r *caseReader) readPlants() {
	generators, costs := r.rows("gen", genLeast+1), r.rows("gencost", costFirst)
	if r.err != nil {
		return
	}
	// A second block of rows has the costs of reactive power.
	if len(costs) != len(generators) && len(costs) != 2*len(generators) {
		r.fail(r.matrices["gencost"].line, "gencost has %d rows, but there are %d generators", len(costs), len(generators))
		return
	}
	for k, row := range generators {
		p := plant{bus: r.bus(row, genBus), generator: r.generators}
		if r.number(row, genStatus, "the status") <= 0 || p.bus < 0 {
			continue
		}
		p.least, p.most = r.bound(row, genLeast, "Pmin"), r.bound(row, genMost, "Pmax")
		if p.least > p.most {
			r.fail(row.line, "Pmin is %v, above Pmax of %v", p.least, p.most)
		}
		r.generators++
		r.addPlant(p, costs[k])
	}
	if len(r.plants) == 0 {
		r.fail(r.matrices["gen"].line, "no generator is in service")
	}
}

func (r *caseReader) addPlant(p plant, cost row) {
	model, count := r.number(cost, costModel, "the cost's model"), r.number(cost, costCount, "n")
	if model == piecewiseModel {
		count *= 2
	}
	if model != piecewiseModel && model != polynomialModel {
		r.fail(cost.line, "the cost's model is %v, want 1 or 2", model)
	}
	if count < 0 || count != math.Floor(count) || count > float64(len(cost.fields)-costFirst) {
		r.fail(cost.line, "n calls for %v numbers, but %d follow it", count, len(cost.fields)-costFirst)
	}
	if r.err != nil {
		return
	}
	numbers := make([]float64, int(count))
	for k := range numbers {
		numbers[k] = r.number(cost, costFirst+k, "a coefficient")
	}
	if model == piecewiseModel {
		r.addPieces(p, numbers, cost.line)
		return
	}
	slices.Reverse(numbers)
	numbers = append(numbers, 0, 0, 0)
	if numbers[2] < 0 || slices.ContainsFunc(numbers[3:], func(c float64) bool { return c != 0 }) {
		r.fail(cost.line, "the cost is not a convex polynomial of degree 2 or less")
	}
	p.linear, p.quadratic = numbers[1], numbers[2]
	r.fixedCost += numbers[0]
	r.plants = append(r.plants, p)
}

// addPieces adds a plant for each straight piece of a cost, given as pairs of an output and its
// cost. The outer pieces go on past the points. The cost is convex, so the pieces fill in order.
func (r *caseReader) addPieces(whole plant, points []float64, line int) {
	const rounding = 1e-4 // of the slopes, where the points are printed to few digits
	first, previous := len(r.plants), math.Inf(-1)
	for k := 0; k+3 < len(points); k += 2 {
		from, to := points[k], points[k+2]
		p := whole
		p.linear = (points[k+3] - points[k+1]) / (to - from)
		if to <= from || p.linear < previous-rounding*math.Abs(previous) {
			r.fail(line, "the cost's points must have rising outputs and slopes that do not fall")
			return
		}
		previous = p.linear
		if k+4 < len(points) {
			p.most = min(to, whole.most)
		}
		switch {
		case p.most < whole.least:
			continue
		case len(r.plants) == first:
			r.fixedCost += points[k+1] - p.linear*from
		default:
			p.least, p.most = 0, max(0, p.most-from)
		}
		r.plants = append(r.plants, p)
	}
	if len(r.plants) == first {
		r.fail(line, "the cost has %d points, want at least 2", len(points)/2)
	}
}

// islands returns, for each bus, the first of the buses to which lines connect it.
func (g *grid) islands() []int {
	first := make([]int, len(g.buses))
	for b := range first {
		first[b] = b
	}
	find := func(b int) int {
		for first[b] != b {
			first[b] = first[first[b]]
			b = first[b]
		}
		return b
	}
	for _, l := range g.lines {
		a, b := find(l.from), find(l.to)
		first[max(a, b)] = min(a, b)
	}
	for b := range first {
		first[b] = find(b)
	}
	return first
}

// checkIslands names a part of the grid whose generators cannot meet its load.
func (r *caseReader) checkIslands() {
	island := r.islands()
	load, least, most := make([]float64, len(island)), make([]float64, len(island)), make([]float64, len(island))
	for b, bus := range r.buses {
		load[island[b]] += bus.load
	}
	for _, p := range r.plants {
		least[island[p.bus]] += p.least
		most[island[p.bus]] += p.most
	}
	const rounding = 1e-9 // MW
	for b, bus := range r.buses {
		if load[b] < least[b]-rounding || load[b] > most[b]+rounding {
			r.fail(bus.line, "bus %d and those connected to it have a load of %.6g MW, but their generators give %.6g to %.6g", bus.id, load[b], least[b], most[b])
		}
	}
	if !slices.ContainsFunc(r.buses, func(b bus) bool { return b.load > 0 }) {
		r.fail(r.matrices["bus"].line, "no bus has a load")
	}
}
