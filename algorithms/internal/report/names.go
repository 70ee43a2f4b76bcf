package report

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/internal/base/suggest"
	"github.com/sgne-go/sgne/internal/model"
)

// OwnerName returns the name of an entry's agent or market, which is empty for one of the game.
func (f *Function) OwnerName(e Entry) string {
	if e.Owner == model.NoOwner {
		return e.Market
	}
	return f.agentName(e.Owner)
}

// Name returns an entry's full name.
func (f *Function) Name(e Entry) string {
	if owner := f.OwnerName(e); owner != "" {
		return owner + "." + e.Name
	}
	return e.Name
}

// nameAt returns the name of one place of the image, such as "north.q[3]".
// Either side of a constraint has the constraint's name.
func (f *Function) nameAt(place int) string {
	for e := range f.Entries() {
		index := place - e.Lo
		if lower := index + e.At - e.LowerAt; e.TwoSided && e.BoundAt == 0 && lower >= 0 && lower < e.Len() {
			index = lower
		}
		switch {
		case index < 0 || index >= e.Len():
		case e.Size == 0:
			return f.Name(e)
		default:
			return fmt.Sprintf("%s[%d]", f.Name(e), index)
		}
	}
	return "a hidden variable"
}

// RowName names the constraint of a multiplier.
func (f *Function) RowName(row int) string { return Label(f.nameAt(f.game.Dim() + row)) }

// BoundName names what the bounds of a variable stand for.
func (f *Function) BoundName(variable int) string {
	owner := f.game.Owner(variable)
	items := f.Items(owner)
	for k := range items {
		e := f.entry(owner, &items[k])
		if index := variable - f.game.Starts[owner] - e.BoundAt; e.BoundAt > 0 && index >= 0 && index < e.Len() {
			return Label(f.nameAt(e.Lo + index))
		}
	}
	return "a bound of " + Label(f.nameAt(variable))
}

// An index finds entries by name. The agents' names are gathered only if one is asked for.
type index struct {
	ofGame map[string]Entry
	agents map[string]int
}

// mostCandidates bounds the names among which a misspelt one is sought.
const mostCandidates = 10_000

// Lookup returns the entry of a name, or an error that suggests the nearest.
func (r *Report) Lookup(name string) (Entry, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.index.ofGame == nil {
		r.index.ofGame = map[string]Entry{}
		r.entriesOf(model.NoOwner, func(e Entry) bool {
			r.index.ofGame[r.Name(e)] = e
			return true
		})
	}
	if e, found := r.index.ofGame[name]; found {
		return e, nil
	}
	if r.index.agents == nil {
		r.index.agents = make(map[string]int, r.game.Agents())
		for agent := range r.game.Agents() {
			r.index.agents[r.agentName(agent)] = agent
		}
	}
	var candidates []string
	// The name of an agent may have dots of its own.
	for dot, letter := range name {
		agent, found := r.index.agents[name[:dot]]
		if letter != '.' || !found {
			continue
		}
		items := r.Items(agent)
		for k := range items {
			if items[k].Name == name[dot+1:] {
				return r.entry(agent, &items[k]), nil
			}
			candidates = append(candidates, name[:dot+1]+items[k].Name)
		}
	}
	r.entriesOf(model.NoOwner, func(e Entry) bool {
		candidates = append(candidates, r.Name(e))
		return len(candidates) < mostCandidates
	})
	for e := range r.Entries() {
		if len(candidates) >= 2*mostCandidates {
			break
		}
		candidates = append(candidates, r.Name(e))
	}
	return Entry{}, fmt.Errorf("the report has no %.80q%s", name, suggest.Hint(name, candidates))
}

// listed is the most things that a message names.
const listed = 5

// List names the first few of some indices.
func List(format string, indices []int) string {
	var names []string
	for _, i := range indices[:min(listed, len(indices))] {
		names = append(names, fmt.Sprintf(format, i))
	}
	return firstOf(names, len(indices))
}

// ListConstraints names the first few of some rows and of the bounds of some variables.
func (f *Function) ListConstraints(rows, variables []int) string {
	var names []string
	for _, row := range rows[:min(listed, len(rows))] {
		names = append(names, f.RowName(row))
	}
	for _, variable := range variables[:min(listed-len(names), len(variables))] {
		names = append(names, f.BoundName(variable))
	}
	return firstOf(names, len(rows)+len(variables))
}

// ListWhere names the first few entries that pass a test. It returns "" if none does.
func (f *Function) ListWhere(passes func(Entry) bool) string {
	var names []string
	count := 0
	for e := range f.Entries() {
		if !passes(e) {
			continue
		}
		count++
		if count <= listed {
			names = append(names, Label(f.Name(e)))
		}
	}
	return firstOf(names, count)
}

func firstOf(names []string, count int) string {
	if count > len(names) {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), count-len(names))
	}
	return strings.Join(names, ", ")
}

// longestLabel is the most letters of a name that a table or a message shows.
const longestLabel = 40

// Label returns a name in a form that cannot upset a table or a terminal.
func Label(name string) string {
	if letters := []rune(name); len(letters) > longestLabel {
		name = string(letters[:longestLabel/2]) + "…" + string(letters[len(letters)-longestLabel/2+1:])
	}
	if strings.ContainsFunc(name, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(name)
	}
	return name
}
