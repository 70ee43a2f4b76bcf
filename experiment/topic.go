package experiment

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/internal/model"
)

// How much a panel shows.
const (
	// mostMarks is the most numbers that each get a row, and mostLines the most vectors that each get a line.
	mostMarks = 10
	mostLines = 5
	// A vector of shortestLine to longestLine entries is likely a time series, so its entries are joined.
	shortestLine = 4
	longestLine  = 100
	// mostPoints bounds the points of a series.
	mostPoints = 1000
	// chartLevel is that of the intervals.
	chartLevel = 0.95
	// resolution is the share of a number below which a panel does not magnify its differences.
	resolution = 1e-9
)

// A topic is the entries of a report that have one name, but for their owners'.
type topic struct {
	name string
	kind algorithms.EntryKind
	// owners has the names of the first few.
	owners []string
	// marks has the numbers of all the entries, and ends where each entry's end.
	marks []mark
	ends  []int
}

// topicsOf returns the topics of a report: the decisions, the objectives, the quantities and the multipliers.
func topicsOf(report *algorithms.Report) (topics []*topic, hasErrors bool) {
	type key struct {
		name  string
		kind  algorithms.EntryKind
		owned bool
	}
	byKey := map[key]*topic{}
	for e := range report.All() {
		k := key{e.Name, e.Kind, e.Owner != ""}
		if k.owned {
			k.name = strings.TrimPrefix(e.Name[len(e.Owner):], ".")
		}
		if e.Kind == algorithms.ObjectiveEntry {
			k.name = model.ItemOf(e).Sense()
		}
		t := byKey[k]
		if t == nil {
			t = &topic{name: k.name, kind: k.kind}
			byKey[k] = t
			topics = append(topics, t)
		}
		t.add(e)
		hasErrors = hasErrors || e.StandardError != nil
	}
	order := []algorithms.EntryKind{algorithms.VariableEntry, algorithms.ObjectiveEntry, algorithms.QuantityEntry, algorithms.MultiplierEntry}
	slices.SortStableFunc(topics, func(a, b *topic) int { return slices.Index(order, a.kind) - slices.Index(order, b.kind) })
	for _, t := range topics {
		t.removeRounding()
		// As in the table, an objective leaves the name "profit" or "cost" to whatever else has it.
		namesake := func(other *topic) bool { return other != t && other.name == t.name }
		if t.kind == algorithms.ObjectiveEntry && slices.ContainsFunc(topics, namesake) {
			t.name = "objective"
		}
	}
	return topics, hasErrors
}

func (t *topic) add(e algorithms.Entry) {
	if len(t.owners) < mostMarks {
		t.owners = append(t.owners, shortened(e.Owner, longestName))
	}
	intervals := e.Intervals(chartLevel)
	for k, value := range e.Value {
		m := mark{value, value, value}
		if intervals != nil {
			m.low, m.high = intervals[k].Low, intervals[k].High
		}
		t.marks = append(t.marks, m)
	}
	t.ends = append(t.ends, len(t.marks))
}

// removeRounding makes equal what differs only by rounding, which an axis would blow up.
func (t *topic) removeRounding() {
	var largest float64
	for _, m := range t.marks {
		if canShow(m.value, false) {
			largest = max(largest, math.Abs(m.value))
		}
	}
	if largest < minShown {
		return
	}
	unit := math.Pow10(int(math.Ceil(math.Log10(largest * resolution))))
	round := func(v float64) float64 { return math.Round(v/unit) * unit }
	for k, m := range t.marks {
		t.marks[k] = mark{round(m.value), round(m.low), round(m.high)}
	}
}

// vector returns the numbers of one owner.
func (t *topic) vector(owner int) []mark {
	if owner == 0 {
		return t.marks[:t.ends[0]]
	}
	return t.marks[t.ends[owner-1]:t.ends[owner]]
}

// length returns that of the owners' vectors, or 0 if they differ.
func (t *topic) length() int {
	for owner := range t.ends {
		if len(t.vector(owner)) != t.ends[0] {
			return 0
		}
	}
	return t.ends[0]
}

func (t *topic) panel() panel {
	title := shortened(t.name, longestTitle)
	if t.kind == algorithms.MultiplierEntry {
		title += " (multiplier)"
	}
	if len(t.marks) <= mostMarks {
		return markPanel{title, t.markNames(), t.marks}
	}
	f := Figure{Title: title, XLabel: "entry", LinearY: true}
	switch n, owners := t.length(), len(t.ends); {
	case n >= shortestLine && n <= mostPoints && owners <= mostLines:
		for owner := range owners {
			f.Series = append(f.Series, seriesOf(t.owners[owner], t.vector(owner)))
		}
	case n >= shortestLine && n <= longestLine:
		f.Title += fmt.Sprintf(", over all %d", owners)
		f.Series = t.spread(n)
	default:
		f.XLabel = fmt.Sprintf("percentile of the %d values", len(t.marks))
		f.Series = []Series{quantiles(t.marks)}
	}
	return f
}

func (t *topic) markNames() (names []string) {
	for owner, name := range t.owners {
		vector := t.vector(owner)
		for k := range vector {
			if len(vector) > 1 {
				names = append(names, fmt.Sprintf("%s[%d]", name, k))
			} else {
				names = append(names, name)
			}
		}
	}
	return names
}

func seriesOf(name string, marks []mark) Series {
	s := Series{Name: name, Dots: len(marks) > longestLine}
	for k, m := range marks {
		s.X = append(s.X, float64(k))
		s.Y = append(s.Y, m.value)
		s.Low = append(s.Low, m.low)
		s.High = append(s.High, m.high)
	}
	return s
}

func byValue(a, b mark) int { return cmp.Compare(a.value, b.value) }

// spread returns the greatest, the median and the least of each entry of the owners' vectors.
func (t *topic) spread(length int) []Series {
	var greatest, median, least []mark
	across := make([]mark, len(t.ends))
	for k := range length {
		for owner := range across {
			across[owner] = t.marks[owner*length+k]
		}
		slices.SortFunc(across, byValue)
		greatest = append(greatest, across[len(across)-1])
		median = append(median, across[len(across)/2])
		least = append(least, across[0])
	}
	return []Series{seriesOf("median", median), seriesOf("greatest", greatest), seriesOf("least", least)}
}

// quantiles sorts some numbers, and returns evenly spaced ones from the least to the greatest.
func quantiles(marks []mark) Series {
	slices.SortFunc(marks, byValue)
	chosen := make([]mark, min(len(marks), mostPoints))
	for k := range chosen {
		chosen[k] = marks[k*(len(marks)-1)/(len(chosen)-1)]
	}
	s := seriesOf("", chosen)
	s.Dots = false
	for k := range s.X {
		s.X[k] *= 100 / float64(len(chosen)-1)
	}
	return s
}
