// Package suggest finds the known name that a user most likely meant.
package suggest

import (
	"fmt"
	"slices"
	"unicode"
)

const (
	// lettersPerEdit allows one typing error in three letters. With more, any
	// short name is close to any other.
	lettersPerEdit = 3
	// maxEdits bounds the typing errors in a long name. Long column names often
	// share a unit or a suffix, and differ in just a few letters that matter.
	maxEdits = 2
	// maxLetters is how much of a name is compared, which bounds the work on long input.
	maxLetters = 128
)

// Hint returns `; did you mean "name"?` for the name that [Closest] finds, to be
// appended to a message. It returns "" if no name is close.
func Hint(given string, known []string) string {
	name, ok := Closest(given, known)
	if !ok {
		return ""
	}
	return fmt.Sprintf("; did you mean %.80q?", name)
}

// Closest returns the known name that the given one most likely stands for, and
// false if none is close. It ignores letter case, spacing and punctuation. In
// order, it prefers a name that
//
//   - is the same;
//   - starts with the given one;
//   - differs from it by a typing error or two;
//   - is its first words, as "upper" is of "upper_bound";
//   - has it as whole words further on;
//   - starts with words that differ from it by a typing error or two.
//
// Of equally close names it returns the first.
func Closest(given string, known []string) (string, bool) {
	wanted := split(given)
	closest := ""
	best := match{kind: unrelated}
	for _, name := range known {
		if m := compare(wanted, split(name)); m.betterThan(best) {
			closest, best = name, m
		}
	}
	return closest, best.kind != unrelated
}

// A kind is a way in which a known name resembles the given one, the closest first.
type kind int

const (
	same kind = iota
	startsWithWords
	startsWithLetters
	misspelled
	isFirstWords
	containsWords
	startsMisspelled
	unrelated
)

// A match ranks a known name: by kind, and then by the letters that differ.
type match struct {
	kind  kind
	edits int
}

func (m match) betterThan(other match) bool {
	return m.kind < other.kind || m.kind == other.kind && m.edits < other.edits
}

func compare(given, known words) match {
	n, m := len(given.letters), len(known.letters)
	if n == 0 || m == 0 {
		return match{kind: unrelated}
	}
	distances := prefixDistances(given.letters, known.letters)
	switch {
	case distances[m] == 0:
		return match{kind: same}
	case known.hasWordsAt(0, given):
		return match{kind: startsWithWords}
	case n < m && distances[n] == 0:
		return match{startsWithLetters, m - n}
	case isTypo(distances[m], max(n, m)):
		return match{misspelled, distances[m]}
	case given.hasWordsAt(0, known):
		return match{isFirstWords, n - m}
	case slices.ContainsFunc(known.ends, func(end int) bool { return known.hasWordsAt(end, given) }):
		return match{kind: containsWords}
	}
	best := match{kind: unrelated}
	for _, end := range known.ends {
		candidate := match{startsMisspelled, distances[end]}
		if isTypo(candidate.edits, min(n, end)) && candidate.betterThan(best) {
			best = candidate
		}
	}
	return best
}

func isTypo(edits, letters int) bool { return edits <= min(letters/lettersPerEdit, maxEdits) }

// words is a name's letters and digits in one case, and where each of its words ends.
type words struct {
	letters []rune
	ends    []int
}

func split(name string) words {
	var w words
	endWord := func() {
		if end := len(w.letters); end > 0 && !slices.Contains(w.ends, end) {
			w.ends = append(w.ends, end)
		}
	}
	for _, r := range name {
		if len(w.letters) == maxLetters {
			break
		}
		switch {
		case unicode.IsLetter(r) || unicode.IsNumber(r):
			// Going through the upper case joins forms such as σ and ς.
			w.letters = append(w.letters, unicode.ToLower(unicode.ToUpper(r)))
		case !unicode.IsMark(r):
			endWord()
		}
	}
	endWord()
	return w
}

// hasWordsAt reports whether the letters from start on spell part, up to the end of a word.
func (w words) hasWordsAt(start int, part words) bool {
	end := start + len(part.letters)
	return slices.Contains(w.ends, end) && slices.Equal(w.letters[start:end], part.letters)
}

// prefixDistances returns the edit distance from a to b[:j], for each j. An edit
// inserts, deletes or replaces a letter, or swaps two neighbours (the optimal
// string alignment distance).
func prefixDistances(a, b []rune) []int {
	row := make([]int, len(b)+1)
	above := make([]int, len(b)+1)
	twoAbove := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		row, above, twoAbove = twoAbove, row, above
		row[0] = i + 1
		for j := range b {
			replace := above[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, row[j]+1, above[j+1]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], twoAbove[j-1]+1)
			}
		}
	}
	return row
}
