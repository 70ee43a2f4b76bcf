package main

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/sgne-go/sgne/examples/internal/datafile"
)

// A tntp is a file in the format of the Transportation Networks for Research collection:
// some <TAGS> with values, comments from a ~ on, and rows of numbers.
type tntp struct {
	*datafile.File
	tags map[string]row
	rows []row
}

// A row is the fields of a line.
type row struct {
	line   int
	fields []string
}

var (
	tagPattern = regexp.MustCompile(`^<([^>]*)>(.*)`)
	// Spreadsheets add quotes, and turn tabs into commas or semicolons.
	separators = strings.NewReplacer(";", " ", `"`, " ", ":", " : ")
	// A comma is a decimal mark, or groups thousands, only where something else separates the numbers.
	innerComma     = regexp.MustCompile(`\d,\d`)
	otherSeparator = regexp.MustCompile(`\d[ \t;]+\d|:[ \t]*\d+,\d+[ \t]*;`)
	originWord     = regexp.MustCompile(`(?i)origin *:?`)
)

func parseTNTP(f *datafile.File) (*tntp, error) {
	t := &tntp{File: f, tags: map[string]row{}}
	for k, line := range f.Lines {
		line = strings.TrimLeft(line, " \t\",;")
		name := ""
		if match := tagPattern.FindStringSubmatch(line); match != nil {
			name, line = strings.ToUpper(strings.Join(strings.Fields(match[1]), " ")), match[2]
		}
		line, _, _ = strings.Cut(line, "~")
		if innerComma.MatchString(line) && otherSeparator.MatchString(line) && name == "" {
			return nil, f.Errorf(k+1, "a number has a comma in it; write decimals with a point, and thousands with no mark")
		}
		line = originWord.ReplaceAllString(separators.Replace(line), " origin ")
		r := row{k + 1, strings.Fields(strings.ReplaceAll(line, ",", " "))}
		switch {
		case name != "":
			t.tags[name] = r
		case len(r.fields) > 0 && !t.isHeading(r):
			t.rows = append(t.rows, r)
		}
	}
	if len(t.rows) == 0 {
		return nil, f.Errorf(0, "there are no links, trips or flows in it")
	}
	return t, nil
}

// isHeading reports whether a row is a title or names the columns: it stands above the data, and starts with a word.
func (t *tntp) isHeading(r row) bool {
	return len(t.rows) == 0 && !strings.ContainsAny(r.fields[0][:1], "0123456789+-.") && r.fields[0] != "origin"
}

// The kinds of file, by the ends of their usual names.
const (
	netKind   = "net"
	tripsKind = "trips"
	flowKind  = "flow"
)

// A row of flows has up to flowFields, and one of a network at least linkFields.
const (
	flowFields = 5
	linkFields = 7
)

func (t *tntp) kind() string {
	first := t.rows[0].fields
	_, hasTotal := t.tags["TOTAL OD FLOW"]
	_, hasThrough := t.tags["FIRST THRU NODE"]
	switch {
	case first[0] == "origin" || hasTotal:
		return tripsKind
	case len(first) <= flowFields && (!hasThrough || strings.Contains(strings.ToLower(t.Name), "flow.")):
		return flowKind
	}
	return netKind
}

// amount reads a field as a finite number of at least 0.
func (t *tntp) amount(r row, field int, what string) (float64, error) {
	if field >= len(r.fields) {
		return 0, t.Errorf(r.line, "the %s is missing", what)
	}
	v, err := strconv.ParseFloat(r.fields[field], 64)
	if err != nil || !(v >= 0) || math.IsInf(v, 1) {
		return 0, t.Errorf(r.line, "the %s is %.40q, want a number of at least 0", what, r.fields[field])
	}
	return v, nil
}

// node reads a field as the number of a node.
func (t *tntp) node(r row, field int, what string) (int, error) {
	v, err := t.amount(r, field, what)
	if err == nil && (v != math.Floor(v) || v > math.MaxInt32) {
		err = t.Errorf(r.line, "the %s is %.40q, want the number of a node", what, r.fields[field])
	}
	return int(v), err
}

// tag returns a tag's number and its line, which are 0 if the file does not have it.
func (t *tntp) tag(name string) (value float64, line int, err error) {
	r, found := t.tags[name]
	if !found {
		return 0, 0, nil
	}
	value, err = t.amount(r, 0, "value of <"+name+">")
	return value, r.line, err
}
