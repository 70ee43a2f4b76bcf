package algorithms

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/network"
)

// ErrMismatch says that a checkpoint, or another process, belongs to a different run.
var ErrMismatch = errors.New("not the same run")

// Terms name what decides a run's iterates. Those at their default are left
// out, so that a field added later does not disown the checkpoints made before.
// A name that ends in "?" is compared only if both sides have it.
type terms map[string]string

func termsOf(g *game.Game, method Method, s *Settings) terms {
	m, t := model.Of(g), terms{}
	value := reflect.Indirect(reflect.ValueOf(method))
	t["method"] = fmt.Sprintf("%T", method)
	if i := slices.IndexFunc(catalog, func(e entry) bool { return value.IsValid() && reflect.TypeOf(e.method) == value.Type() }); i >= 0 {
		t["method"] = catalog[i].name
	}
	t.add("", value)
	t.add("seed", reflect.ValueOf(s.Seed))
	t.add("batch", reflect.ValueOf(s.Batch))
	if s.Sampling != 0 {
		t["sampling"] = s.Sampling.String()
	}
	t["game"] = fmt.Sprintf("%d agents, %d variables, %d constraints, %v", m.Agents(), m.Dim(), len(m.Shared.B), m.Shape())
	if m.Whole() {
		t["game data?"] = m.Data().String()
	}
	return t
}

// addShared adds what processes must agree on, but a resumed run may change.
func (t terms) addShared(s *Settings, whole bool) {
	t["protocol version"] = fmt.Sprint(roundsVersion)
	for name, v := range map[string]any{
		"iterations": s.Iterations, "tolerance": s.Tolerance, "samples": s.Samples, "multipliers": s.StartMultipliers,
		"resume": s.Resume != nil, "checkpoint": s.CheckpointFile != "",
	} {
		t.add(name, reflect.ValueOf(v))
	}
	if s.Constants != nil {
		t["constants"] = fmt.Sprint(*s.Constants)
	}
	if whole {
		t["start?"] = "the default"
		t.add("start?", reflect.ValueOf(s.Start))
	}
}

// add describes a value; a struct with no name is described field by field.
func (t terms) add(name string, v reflect.Value) {
	if !v.IsValid() || v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0 {
		return
	}
	if graph, ok := v.Interface().(*network.Graph); ok {
		if text := describeGraph(graph); text != describeGraph(network.Cycle(graph.Agents())) {
			t[name] = text
		}
		return
	}
	switch v.Kind() {
	case reflect.Func, reflect.Pointer, reflect.Interface, reflect.Chan, reflect.Map, reflect.UnsafePointer:
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				t.add(strings.TrimSpace(strings.TrimPrefix(name, "steps")+" "+strings.ToLower(field.Name)), value)
			}
		}
	case reflect.Slice:
		if v.Len() == 1 {
			t.add(name, v.Index(0))
			return
		}
		var d model.Digest
		for _, b := range fmt.Append(nil, v.Interface()) {
			d.Add(uint64(b))
		}
		t[name] = fmt.Sprintf("%d values, %v", v.Len(), d)
	default:
		t[name] = fmt.Sprint(v.Interface())
	}
}

func describeGraph(g *network.Graph) string {
	var d model.Digest
	edges := 0
	for i := range g.Agents() {
		for j, w := range g.Neighbors(i) {
			d.Add(uint64(i)<<32 | uint64(j))
			d.Add(math.Float64bits(w))
			edges++
		}
	}
	return fmt.Sprintf("%d edges, %v", edges/2, d)
}

// compare names each term that differs from those of another place.
func (t terms) compare(other terms, where string) error {
	names := slices.Collect(maps.Keys(t))
	names = slices.AppendSeq(names, maps.Keys(other))
	slices.Sort(names)
	var differences []string
	for _, name := range slices.Compact(names) {
		label, optional := strings.CutSuffix(name, "?")
		if here, there := t[name], other[name]; here != there && (!optional || here != "" && there != "") {
			differences = append(differences, fmt.Sprintf("%s is %s here and %s %s", label, shown(here), shown(there), where))
		}
	}
	if differences == nil {
		return nil
	}
	return fmt.Errorf("algorithms: %w: %s", ErrMismatch, strings.Join(differences, "; "))
}

func shown(term string) string {
	if term == "" {
		return "the default"
	}
	return fmt.Sprintf("%.80q", term)
}
