// Package fingerprint describes what decides a run's iterates, so that a
// checkpoint or another process can be told to belong to the same run.
//
// Checkpoints store fingerprints. So no name or value here may change, and neither
// may the names of a method's fields, from which some are made.
package fingerprint

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/network"
)

// ErrMismatch says that two fingerprints differ.
var ErrMismatch = errors.New("not the same run")

// A Fingerprint maps names to values. Those at their default are left out, so
// that a field added later does not disown the checkpoints made before. A name
// that ends in "?" is compared only if both sides have it.
type Fingerprint map[string]string

// AddGame describes a game: its shape, and its data if all of that is here.
func (f Fingerprint) AddGame(m *model.Game) {
	f["game"] = fmt.Sprintf("%d agents, %d variables, %d constraints, %v", m.Agents(), m.Dim(), len(m.Shared.B), m.Shape())
	if m.Whole() {
		f["game data?"] = m.Data().String()
	}
}

// AddMethod describes the exported fields of a method, which may be a pointer or nil.
func (f Fingerprint) AddMethod(method any) { f.add("", reflect.Indirect(reflect.ValueOf(method))) }

// Add describes a value, unless it is zero.
func (f Fingerprint) Add(name string, value any) { f.add(name, reflect.ValueOf(value)) }

func (f Fingerprint) add(name string, v reflect.Value) {
	if !v.IsValid() || v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0 {
		return
	}
	if graph, ok := v.Interface().(*network.Graph); ok {
		if text := describeGraph(graph); text != describeGraph(network.Cycle(graph.Agents())) {
			f[name] = text
		}
		return
	}
	switch v.Kind() {
	case reflect.Func, reflect.Pointer, reflect.Interface, reflect.Chan, reflect.Map, reflect.UnsafePointer:
		// These have no description that is the same in another process.
	case reflect.Struct:
		prefix := strings.TrimPrefix(name, "steps") // Steps.Primal is "primal", as its flag is
		for field, value := range v.Fields() {
			if field.IsExported() {
				f.add(strings.TrimSpace(prefix+" "+strings.ToLower(field.Name)), value)
			}
		}
	case reflect.Slice:
		if v.Len() == 1 {
			f.add(name, v.Index(0))
			return
		}
		var d model.Digest
		for _, b := range fmt.Append(nil, v.Interface()) {
			d.Add(uint64(b))
		}
		f[name] = fmt.Sprintf("%d values, %v", v.Len(), d)
	default:
		f[name] = fmt.Sprint(v.Interface())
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

// Compare returns an error that names each value that differs from the other
// fingerprint's. Where says where that one comes from, such as "in shard 2".
func (f Fingerprint) Compare(other Fingerprint, where string) error {
	names := slices.Collect(maps.Keys(f))
	names = slices.AppendSeq(names, maps.Keys(other))
	slices.Sort(names)
	var differences []string
	for _, name := range slices.Compact(names) {
		label, optional := strings.CutSuffix(name, "?")
		here, there := f[name], other[name]
		if here == there || optional && (here == "" || there == "") {
			continue
		}
		differences = append(differences, fmt.Sprintf("%s is %s here and %s %s", label, shown(here), shown(there), where))
	}
	if differences == nil {
		return nil
	}
	return fmt.Errorf("algorithms: %w: %s", ErrMismatch, strings.Join(differences, "; "))
}

func shown(value string) string {
	if value == "" {
		return "the default"
	}
	return fmt.Sprintf("%.80q", value)
}
