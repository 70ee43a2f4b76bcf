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

	"github.com/sgne-go/sgne/internal/base/suggest"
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

// An object holds the values of the keys that a reader knows.
type object struct {
	keys   []string
	values [maxKeys]value
}

// maxKeys bounds the keys of one kind of object, so that reading one allocates nothing.
const maxKeys = 16

// index returns the place of a key, or −1.
func (o *object) index(name string) int {
	for i, key := range o.keys {
		if len(key) >= len(name) && key[0] == name[0] && strings.TrimSuffix(key, "?") == name {
			return i
		}
	}
	return -1
}

// get returns the value of a known key, which is 0 if the key is absent.
func (o *object) get(key string) value { return o.values[o.index(key)] }

// members reads an object with the given keys. A key that ends in "?" is
// optional, and a last key "*" allows any other.
func (d *document) members(v value, keys ...string) (o object) {
	o.keys = keys
	if d.err != nil {
		return o
	}
	v = d.single(v)
	if !d.isObject(v) {
		d.fail(v, "is %s, want an object", d.describe(v))
		return o
	}
	var key value
	for child := range d.children(v) {
		if key == 0 {
			key = child
			continue
		}
		name := d.keyName(key)
		key = 0
		i := -1
		if len(name) > 0 {
			i = o.index(string(name))
		}
		switch {
		case i >= 0 && o.values[i] != 0:
			d.fail(child, "the key is repeated")
		case i >= 0:
			o.values[i] = child
		case keys[len(keys)-1] != "*":
			known := strings.Fields(strings.ReplaceAll(strings.Join(keys, " "), "?", ""))
			hint := cmp.Or(suggest.Hint(string(name), known), "; the keys here are "+strings.Join(known, ", "))
			d.fail(child, "unknown key%s", hint)
		}
	}
	for i, k := range keys {
		if o.values[i] == 0 && k != "*" && !strings.HasSuffix(k, "?") {
			d.fail(v, "the key %q is missing", k)
		}
	}
	return o
}

// member returns the value of an object's only key.
func (d *document) member(v value, key string) value { return d.members(v, key).values[0] }

// keyName returns the text of a key, which is copied only if it has escapes.
func (d *document) keyName(key value) []byte {
	quoted := d.word(key)
	if slices.Contains(quoted, '\\') {
		return []byte(d.unquote(key))
	}
	return quoted[1 : len(quoted)-1]
}

func (d *document) string(v value) string {
	if d.err != nil {
		return ""
	}
	v = d.single(v)
	if d.text[v] != '"' {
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
		d.fail(v, "is %.40q, want one of %s%s", s, strings.Join(options, ", "), suggest.Hint(s, options))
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
		x, err = strconv.ParseFloat(strings.ReplaceAll(d.unquote(v), "_", ""), 64)
		if !math.IsInf(x, 0) {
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
		d.fail(v, "%w: is %.0f, and a game may have at most %d variables or constraints", ErrTooLarge, x, maxVariables)
	default:
		return int(x)
	}
	return least
}

// vector returns n numbers, or the one that fills the vector, or nil.
func (d *document) vector(v value, n int, read func(value) float64) []float64 {
	var numbers []float64
	if !d.empty(v) && d.isList(v) {
		// The list may be far shorter than the size that the file declares.
		const trusted = 1024
		numbers = make([]float64, 0, min(n, trusted))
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
		rows++
		if n != cols {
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
				if index == 0 {
					next = item
					break
				}
				index--
			}
		} else if d.isObject(d.single(v)) {
			next = d.members(v, part+"?", "*").values[0]
		}
		if next == 0 {
			break
		}
		v = next
	}
	return v
}
