package gamefile

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
)

func (d *document) isList(v value) bool   { return d.text[v] == '[' }
func (d *document) isObject(v value) bool { return d.text[v] == '{' }
func (d *document) isNull(v value) bool   { return d.text[v] == 'n' && string(d.word(v)) == "null" }

// empty reports whether a member is absent or is [], which is how MATLAB leaves one out.
func (d *document) empty(v value) bool {
	return v == 0 || d.err != nil || d.isList(v) && d.text[d.space(int(v)+1)] == ']'
}

func (d *document) given(v value) bool { return !d.empty(v) && !d.isNull(v) }

// describe names a value for a message.
func (d *document) describe(v value) string {
	switch d.text[v] {
	case '[':
		return "a list"
	case '{':
		return "an object"
	case '"':
		return fmt.Sprintf("the text %.40q", d.unquote(v))
	}
	return fmt.Sprintf("%.40s", d.word(v))
}

// only returns the element of a list of one.
func (d *document) only(v value) (value, bool) {
	var found value
	if !d.isList(v) {
		return v, false
	}
	for element := range d.children(v) {
		if found != 0 {
			return v, false
		}
		found = element
	}
	return cmp.Or(found, v), found != 0
}

// single looks through lists of one element.
func (d *document) single(v value) value {
	for more := true; more; {
		v, more = d.only(v)
	}
	return v
}

// items yields the elements of a list, or the value to which a list of one was collapsed.
func (d *document) items(v value) iter.Seq[value] {
	return func(yield func(value) bool) {
		if d.empty(v) {
			return
		} else if !d.isList(v) {
			yield(v)
			return
		}
		d.children(v)(yield)
	}
}

func (d *document) count(v value) (n int) {
	for range d.items(v) {
		n++
	}
	return n
}

// entries yields those of a vector, which may be written as a row or as a column.
func (d *document) entries(v value) iter.Seq[value] {
	return func(yield func(value) bool) {
		if d.empty(v) {
			return
		}
		for item := range d.items(d.single(v)) {
			if !yield(d.single(item)) {
				return
			}
		}
	}
}

// members returns an object's values in the order of the keys. A key that ends
// in "?" is optional, and "*" allows any other.
func (d *document) members(v value, keys ...string) (found [maxKeys]value) {
	if d.err != nil {
		return found
	}
	if v = d.single(v); !d.isObject(v) {
		d.fail(v, "is %s, want an object", d.describe(v))
		return found
	}
	var key value
	for child := range d.children(v) {
		if key == 0 {
			key = child
			continue
		}
		name := d.word(key)
		if name = name[1 : len(name)-1]; slices.Contains(name, '\\') {
			name = []byte(d.unquote(key))
		}
		switch i := slices.IndexFunc(keys, func(k string) bool { return strings.TrimSuffix(k, "?") == string(name) }); {
		case i >= 0 && found[i] != 0:
			d.fail(child, "the key is repeated")
		case i >= 0:
			found[i] = child
		case keys[len(keys)-1] != "*":
			known := strings.Fields(strings.ReplaceAll(strings.Join(keys, " "), "?", ""))
			d.fail(child, "unknown key; did you mean %q?", nearest(string(name), known))
		}
		key = 0
	}
	for i, k := range keys {
		if found[i] == 0 && k != "*" && !strings.HasSuffix(k, "?") {
			d.fail(v, "the key %q is missing", k)
		}
	}
	return found
}

const maxKeys = 14

func (d *document) string(v value) string {
	if d.err != nil {
		return ""
	}
	if v = d.single(v); d.text[v] != '"' {
		d.fail(v, "is %s, want text", d.describe(v))
		return ""
	}
	return d.unquote(v)
}

// choice returns the index of a string among the options, in any letter case.
func (d *document) choice(v value, options ...string) int {
	s := d.string(v)
	i := slices.Index(options, strings.ToLower(strings.TrimSpace(s)))
	if i < 0 {
		d.fail(v, "is %.40q, want one of %s; did you mean %q?", s, strings.Join(options, ", "), nearest(s, options))
	}
	return i
}

// extended returns a number that may be infinite.
func (d *document) extended(v value) float64 {
	if d.err != nil {
		return 0
	}
	v = d.single(v)
	word := d.word(v)
	x, err := strconv.ParseFloat(string(word), 64)
	if d.text[v] == '"' {
		// Writers that keep to JSON put infinity in quotes.
		if x, err = strconv.ParseFloat(strings.ReplaceAll(d.unquote(v), "_", ""), 64); !math.IsInf(x, 0) {
			err = strconv.ErrSyntax
		}
	}
	if err != nil && !errors.Is(err, strconv.ErrRange) || math.IsNaN(x) {
		d.fail(v, "is %s, want a number", d.describe(v))
		return 0
	}
	return x
}

func (d *document) number(v value) float64 {
	x := d.extended(v)
	if math.IsInf(x, 0) {
		d.fail(v, "is %s, want a finite number", d.describe(d.single(v)))
	}
	return x
}

// bound returns a reader of numbers for which null is the infinity of a sign.
func (d *document) bound(sign int) func(value) float64 {
	return func(v value) float64 {
		if d.err != nil || d.isNull(d.single(v)) {
			return math.Inf(sign)
		}
		return d.extended(v)
	}
}

// optionalBound returns nil for no bound.
func (d *document) optionalBound(v value, sign int) *float64 {
	if d.empty(v) {
		return nil
	}
	if x := d.bound(sign)(v); !math.IsInf(x, sign) {
		return &x
	}
	return nil
}

// whole returns a whole number of at least least.
func (d *document) whole(v value, least int) int {
	switch x := d.number(v); {
	case x != math.Floor(x) || x < float64(least):
		d.fail(v, "is %v, want a whole number of at least %d", x, least)
	case x > maxVariables:
		d.fail(v, "%w: is %.0f, and a game may have at most %d variables", ErrTooLarge, x, maxVariables)
	default:
		return int(x)
	}
	return least
}

// vector returns n numbers, or the one that fills the vector, or nil.
func (d *document) vector(v value, n int, read func(value) float64) []float64 {
	var numbers []float64
	if !d.empty(v) && d.isList(v) {
		numbers = make([]float64, 0, min(n, 1024))
	}
	for entry := range d.entries(v) {
		numbers = append(numbers, read(entry))
	}
	d.checkLength(v, len(numbers), n)
	return numbers
}

func (d *document) checkLength(v value, got, want int) {
	switch {
	case d.empty(v) || !d.isList(v) || got == want:
	case got == 1:
		d.fail(v, "has 1 entry, want %d; to fill the vector, leave out the brackets", want)
	default:
		d.fail(v, "has %d entries, want %d", got, want)
	}
}

// matrix calls read on the entries of a matrix with cols columns, row by row,
// and returns the number of rows. One row, or one column, may be a flat list.
func (d *document) matrix(v value, cols int, read func(value)) (rows int) {
	if d.empty(v) {
		return 0
	}
	all := d.items(v)
	if cols == 1 {
		all = d.entries(v)
	} else if !d.isList(v) {
		d.fail(v, "is %s, want a list of rows of %d entries", d.describe(v), cols)
	} else if first := value(d.space(int(v) + 1)); !d.isList(d.single(first)) {
		all = slices.Values([]value{v})
	}
	for row := range all {
		n := 0
		for entry := range d.entries(row) {
			read(entry)
			n++
		}
		if rows++; n != cols {
			d.fail(row, "the row has %d entries, want %d, one for each variable: the matrix is ragged or of the wrong size", n, cols)
		}
	}
	return rows
}

// locate returns the value nearest a path such as "firms[3].upper[0]".
func (d *document) locate(path string) value {
	v := d.root
	for part := range strings.FieldsFuncSeq(path, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
		var next value
		if index, err := strconv.Atoi(part); err == nil {
			for item := range d.items(v) {
				if index--; index < 0 {
					next = item
					break
				}
			}
		} else if d.isObject(d.single(v)) {
			next = d.members(v, part+"?", "*")[0]
		}
		if next == 0 {
			break
		}
		v = next
	}
	return v
}
