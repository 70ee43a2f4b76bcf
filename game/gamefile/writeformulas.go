package gamefile

import (
	"math"
	"strconv"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

func (w *writer) formulas(f game.Formulas) {
	w.key("kind")
	w.text("formulas")
	w.entriesOf(&game.FormulaAgent{Parameters: f.Parameters, Random: f.Random, Quantities: f.Quantities}, w.line)
	writeNamed(w, w.line, "types", f.Types, func(t game.FormulaAgent) string { return t.Name }, func(t game.FormulaAgent) {
		w.object(func() { w.entriesOf(&t, w.key) })
	})
	w.objects("agents", len(f.Agents), func(i int) {
		a := &f.Agents[i]
		w.name(a.Name)
		w.optionalText("type", a.Type)
		w.entriesOf(a, w.key)
	})
	w.namedFormulas(w.line, "shared", f.Shared)
	w.selection(f.Selection)
}

// entriesOf starts each of its keys with key.
func (w *writer) entriesOf(a *game.FormulaAgent, key func(name string)) {
	writeNamed(w, key, "parameters", a.Parameters, func(p game.Parameter) string { return p.Name }, w.parameter)
	writeNamed(w, key, "random", a.Random, func(r game.Random) string { return r.Name }, w.randomValue)
	writeNamed(w, key, "variables", a.Variables, func(v game.Variable) string { return v.Name }, w.variable)
	w.namedFormulas(key, "quantities", a.Quantities)
	w.optionalText("minimize", a.Minimize)
	w.optionalText("maximize", a.Maximize)
	w.namedFormulas(key, "constraints", a.Constraints)
}

// writeNamed writes an object with a member for each entry, unless there are none.
func writeNamed[T any](w *writer, key func(string), name string, entries []T, nameOf func(T) string, write func(T)) {
	if len(entries) == 0 {
		return
	}
	key(name)
	w.object(func() {
		for k, entry := range entries {
			if k > 0 {
				w.print(", ")
			}
			w.text(nameOf(entry))
			w.print(": ")
			write(entry)
		}
	})
}

func (w *writer) namedFormulas(key func(string), name string, formulas []game.Formula) {
	writeNamed(w, key, name, formulas, func(f game.Formula) string { return f.Name }, func(f game.Formula) { w.text(f.Text) })
}

func (w *writer) optionalText(name, text string) {
	if text != "" {
		w.key(name)
		w.text(text)
	}
}

func (w *writer) parameter(p game.Parameter) {
	number := func(v float64) {
		if math.IsInf(v, 0) {
			w.text(strconv.FormatFloat(v, 'g', -1, 64))
		} else {
			w.number(v)
		}
	}
	switch {
	case p.Matrix != nil:
		w.matrix(p.Matrix)
	case p.Vector != nil:
		w.list(len(p.Vector), ", ", func(j int) { number(p.Vector[j]) })
	default:
		number(p.Value)
	}
}

func (w *writer) randomValue(r game.Random) {
	if repeat, ok := model.Direct(r.Distribution).(sampler.Repeat); ok && repeat.Of.Dim() == 1 {
		one := w.scalars(nil, repeat.Of)[0]
		if _, fixed := one.(sampler.Fixed); !fixed {
			w.object(func() {
				w.law(one)
				w.key("size")
				w.print(strconv.Itoa(repeat.N))
			})
			return
		}
	}
	all := w.scalars(nil, r.Distribution)
	if len(all) == 1 {
		w.scalar(all[0])
		return
	}
	w.list(len(all), ", ", func(j int) { w.scalar(all[j]) })
}

func (w *writer) variable(v game.Variable) {
	bound := func(name string, b game.Bound) {
		w.optionalText(name, b.Formula)
		w.vector(name, b.Values)
	}
	w.object(func() {
		if v.Size > 0 {
			w.key("size")
			w.print(strconv.Itoa(v.Size))
		}
		bound("lower", v.Lower)
		bound("upper", v.Upper)
		bound("start", v.Start)
	})
}
