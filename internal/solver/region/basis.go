package region

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

// A Basis spans the directions that keep some linear rows as they are. As in the simplex
// method, each row has a basic variable that makes up for the moves of the others.
type Basis struct {
	// Nonbasic are the movable variables that have a direction of their own.
	Nonbasic []int
	// Row k of the tableau gives basic[k] in terms of the nonbasic variables.
	basic   []int
	tableau [][]float64
}

const (
	// mostEntries bounds a tableau. With more, the rows are ignored, so that they block the directions that they meet.
	mostEntries = 1 << 20
	// leastPivot is the share of a row's largest entry below which an entry is the rounding of the elimination.
	leastPivot = 1e-10
	// onBound is the room, relative to a typical size, that a variable on its bound is credited with.
	onBound = 1e-20
)

// Basis returns the basis for the rows that are held. The basic variables are those with
// the most room, of which no more than a typical size counts.
func (p *Point) Basis(ctx context.Context, held func(row int) bool, typical float64) *Basis {
	n := len(p.X)
	isBasic := make([]bool, n)
	b := new(Basis)
	for _, row := range p.denseRows(held) {
		largest := floats.Norm(row, inf)
		for k, j := range b.basic {
			eliminate(row, b.tableau[k], j)
		}
		pivot, best := -1, 0.0
		for j, v := range row {
			if math.Abs(v) <= leastPivot*largest {
				row[j] = 0
				continue
			}
			room := min(p.Room(j), max(typical, math.Abs(p.X[j])))
			if merit := math.Abs(v) * max(room, onBound*typical); merit > best {
				pivot, best = j, merit
			}
		}
		if pivot < 0 || ctx.Err() != nil {
			continue
		}
		floats.Scale(1/row[pivot], row)
		for _, earlier := range b.tableau {
			eliminate(earlier, row, pivot)
		}
		isBasic[pivot] = true
		b.basic = append(b.basic, pivot)
		b.tableau = append(b.tableau, row)
	}
	for j := range n {
		if !isBasic[j] && p.Movable(j) {
			b.Nonbasic = append(b.Nonbasic, j)
		}
	}
	return b
}

// denseRows returns the held rows without the fixed variables, or none if they are too many.
func (p *Point) denseRows(held func(row int) bool) (rows [][]float64) {
	n := len(p.X)
	byNumber := make([][]float64, len(p.Low))
	for row := range byNumber {
		if !held(row) {
			continue
		}
		if len(rows) > 0 && n*len(rows) > mostEntries {
			return nil
		}
		byNumber[row] = make([]float64, n)
		rows = append(rows, byNumber[row])
	}
	p.ByVariable.Each(func(j, row int, v float64) {
		if byNumber[row] != nil && p.Movable(j) {
			byNumber[row][j] = v
		}
	})
	return rows
}

// eliminate clears a column of a row, by a row that has 1 there.
func eliminate(row, by []float64, column int) {
	if multiple := row[column]; multiple != 0 {
		floats.AddScaled(row, -multiple, by)
		row[column] = 0
	}
}

// Direction returns the direction in which a nonbasic variable rises by 1.
func (b *Basis) Direction(j int) Direction {
	d := Direction{Index: []int{j}, Value: []float64{1}}
	for k, row := range b.tableau {
		if math.Abs(row[j]) > rounding {
			d.Index = append(d.Index, b.basic[k])
			d.Value = append(d.Value, -row[j])
		}
	}
	return d
}

// Combine returns the direction in which each nonbasic variable j rises by move(j).
func (b *Basis) Combine(dim int, move func(j int) float64) Direction {
	v := make([]float64, dim)
	for _, j := range b.Nonbasic {
		v[j] = move(j)
	}
	for k, row := range b.tableau {
		var sum, terms float64
		for _, j := range b.Nonbasic {
			sum += row[j] * v[j]
			terms += math.Abs(row[j] * v[j])
		}
		if math.Abs(sum) > rounding*terms {
			v[b.basic[k]] = -sum
		}
	}
	return DirectionOf(v)
}
