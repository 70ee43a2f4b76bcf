package formula

import (
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/game/internal/formula/syntax"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
)

// declarations are the checked entries of the game, of a type, or of the agents of a class.
// The numbers are those of each member in turn; the game and a type count as one.
type declarations struct {
	place
	members                 int
	parameters              []parameter
	randoms                 []random
	variables               []variable
	quantities, constraints []*source
	objective               *source
	maximize                bool
}

type parameter struct {
	name     string
	vector   bool
	values   []float64
	matrices []*sparse.Matrix
}

type random struct {
	name string
	laws []*law
}

type variable struct {
	name   string
	size   int // 0 for a scalar
	bounds [3]bound
}

type bound struct {
	formula *source
	values  []float64
}

// maxVariables bounds a game, as it does the other kinds.
const maxVariables = 1 << 28

// declare checks the names and the formulas of an agent, and takes in its numbers as the first member's.
func (r *declarer) declare(at place, a *Agent, constraintsKey string) *declarations {
	d := &declarations{place: at}
	taken := map[string]string{}
	claim := func(key, name string) {
		field := key + "." + shortened(name)
		switch other, found := taken[name]; {
		case !syntax.IsName(name):
			at.fail(field, "%.40q cannot be a name in a formula; use letters, digits and _, and start with a letter", name)
		case found:
			at.fail(field, "the name is already that of one of the %s", other)
		}
		taken[name] = key
	}
	for _, p := range a.Parameters {
		claim("parameters", p.Name)
		d.parameters = append(d.parameters, parameter{name: p.Name, vector: p.Vector != nil})
	}
	for _, v := range a.Random {
		claim("random", v.Name)
		d.randoms = append(d.randoms, random{name: v.Name})
	}
	for _, v := range a.Variables {
		claim("variables", v.Name)
		d.variables = append(d.variables, r.declareVariable(at, v))
	}
	for _, q := range a.Quantities {
		claim("quantities", q.Name)
		d.quantities = append(d.quantities, r.source(at, "quantities."+q.Name, q.Name, q.Text))
	}
	named := map[string]bool{}
	for _, c := range a.Constraints {
		field := constraintsKey + "." + shortened(c.Name)
		if c.Name == "" || named[c.Name] {
			at.fail(field, "each constraint needs a name of its own")
		}
		named[c.Name] = true
		d.constraints = append(d.constraints, r.source(at, field, c.Name, c.Text))
	}
	switch {
	case a.Minimize != "" && a.Maximize != "":
		at.fail("maximize", "give minimize or maximize, not both")
	case a.Minimize != "":
		d.objective = r.source(at, "minimize", "objective", a.Minimize)
	case a.Maximize != "":
		d.objective, d.maximize = r.source(at, "maximize", "objective", a.Maximize), true
	}
	r.addMember(d, at, a)
	return d
}

// shortened returns a name as it can stand in a path.
func shortened(name string) string {
	quoted := fmt.Sprintf("%.40q", name)
	return quoted[1 : len(quoted)-1]
}

func (r *declarer) declareVariable(at place, v Variable) variable {
	field := "variables." + v.Name
	if v.Size < 0 || v.Size > maxVariables {
		at.fail(field+".size", "is %d, want at least 1, and at most %d variables in the game", v.Size, maxVariables)
	}
	declared := variable{name: v.Name, size: v.Size}
	for k, b := range v.Bounds {
		switch field := field + "." + boundKeys[k]; {
		case b.Formula != "" && len(b.Values) > 0:
			at.fail(field, "has both a formula and values")
		case b.Formula != "":
			declared.bounds[k].formula = r.source(at, field, v.Name, b.Formula)
		case len(b.Values) > 1 && len(b.Values) != v.Size:
			at.fail(field, "has %d entries, but the variable has %d", len(b.Values), max(1, v.Size))
		}
	}
	return declared
}

// source parses a formula, unless one with the same text has been.
func (r *declarer) source(at place, field, name, text string) *source {
	return &source{place: at, field: field, name: name, text: text, tree: r.parse(at, field, text)}
}

func (r *declarer) parse(at place, field, text string) syntax.Node {
	tree, found := r.trees[text]
	if found {
		return tree
	}
	tree, err := syntax.Parse(text)
	if err != nil {
		at.fail(field, "%w", err)
	}
	r.trees[text] = tree
	syntax.Walk(tree, func(n syntax.Node) bool {
		if name, ok := n.(*syntax.Name); ok && name.Agent != "" {
			r.named[name.Agent] = -1
		}
		return true
	})
	return tree
}

// addMember takes in the numbers of an agent that has the form of the declarations.
func (r *declarer) addMember(d *declarations, at place, a *Agent) {
	d.members++
	for k := range a.Parameters {
		r.addParameter(&d.parameters[k], at, &a.Parameters[k])
	}
	for k, v := range a.Random {
		l, err := r.newLaw(v.Distribution)
		if err != nil {
			at.fail("random."+v.Name, "%w", err)
		}
		d.randoms[k].laws = append(d.randoms[k].laws, l)
	}
	for k := range a.Variables {
		v := &a.Variables[k]
		for side, b := range v.Bounds {
			if slices.ContainsFunc(b.Values, math.IsNaN) {
				at.fail("variables."+v.Name+"."+boundKeys[side], "is NaN")
			}
			into := &d.variables[k].bounds[side]
			into.values = append(into.values, b.Values...)
		}
	}
}

func (r *declarer) addParameter(into *parameter, at place, p *Parameter) {
	fail := func(format string, args ...any) { at.fail("parameters."+p.Name, format, args...) }
	switch {
	case p.Matrix != nil && p.Vector != nil, p.Value != 0 && (p.Matrix != nil || p.Vector != nil):
		fail("give one of a value, a vector and a matrix")
	case p.Matrix != nil:
		if model.NilMatrix(p.Matrix) {
			fail("is a nil pointer")
		}
		if rows, cols := p.Matrix.Dims(); min(rows, cols) < 1 || max(rows, cols) > maxVariables {
			fail("is %d×%d, want 1 to %d rows and columns", rows, cols, maxVariables)
		}
		matrix := r.copyMatrix(p.Matrix)
		if i, j, found := matrix.NonFinite(); found {
			fail("the entry at (%d, %d) is %v", i, j, matrix.At(i, j))
		}
		into.matrices = append(into.matrices, matrix)
	case p.Vector != nil:
		if len(p.Vector) == 0 {
			fail("is empty")
		}
		if j := slices.IndexFunc(p.Vector, math.IsNaN); j >= 0 {
			fail("entry %d is NaN", j)
		}
		into.values = append(into.values, p.Vector...)
	case math.IsNaN(p.Value):
		fail("is NaN")
	default:
		into.values = append(into.values, p.Value)
	}
}
