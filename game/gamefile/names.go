package gamefile

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// fold returns the form in which names are compared. It ignores letter case,
// spacing, invisible characters, Unicode composition, and a leading apostrophe or
// comment sign.
func fold(name string) string {
	const acute, dotAbove = '\u0301', '\u0307'
	var folded strings.Builder
	var base rune // the last character that is not a combining mark
	for _, r := range norm.NFKD.String(name) {
		// Going through the upper case joins σ and ς, and the Turkish ı and I.
		r = unicode.ToLower(unicode.ToUpper(r))
		if !unicode.IsMark(r) {
			base = r
		}
		switch {
		case unicode.Is(unicode.Cf, r):
		case r == acute && unicode.Is(unicode.Greek, base): // Greek capitals drop their accents
		case r == dotAbove && base == 'i': // İ is the Turkish capital of i
		case r == 'ß':
			folded.WriteString("ss")
		default:
			folded.WriteRune(r)
		}
	}
	return strings.TrimLeft(strings.Join(strings.Fields(folded.String()), " "), "'# ")
}

// defaultPage is by far the commonest code page, so it needs no evidence.
var defaultPage = charmap.Windows1252

// codePages are those in which a header that is not UTF-8 may be. The earlier wins a tie.
var codePages = []*charmap.Charmap{
	defaultPage, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
	charmap.Windows1255, charmap.Windows1256, charmap.Windows1257,
	charmap.ISO8859_15, charmap.ISO8859_2, charmap.ISO8859_5, charmap.ISO8859_7, charmap.KOI8U,
	charmap.CodePage850, charmap.CodePage437, charmap.CodePage852, charmap.CodePage858, charmap.CodePage866,
	charmap.Macintosh, charmap.MacintoshCyrillic,
}

// decodeName reads a name in a code page. The default page leaves UTF-8 as it is.
// The others do not, since a short word in one of them may be valid UTF-8 by chance.
func decodeName(name string, page *charmap.Charmap) string {
	if page == defaultPage {
		return legacy(name, page)
	}
	name, _ = page.NewDecoder().String(name) // a code page's decoder does not fail
	return name
}

// dependsOnPage reports whether a name reads differently in a code page than in the default one.
func dependsOnPage(name string, page *charmap.Charmap) bool {
	return decodeName(name, page) != decodeName(name, defaultPage)
}

// isEvidence reports whether a cell of a header, which reads as a wanted name in
// a code page, shows that the file is in that page.
//
// One character does not: every byte is some letter in some page, so è would pass
// for č. It takes two that depend on the page, or one in a word that no other cell
// could stand for.
func isEvidence(names []string, cell int, page *charmap.Charmap) bool {
	name := names[cell]
	var telling []byte
	for _, b := range []byte(name) {
		if page.DecodeByte(b) != defaultPage.DecodeByte(b) && !slices.Contains(telling, b) {
			telling = append(telling, b)
		}
	}
	if len(telling) != 1 {
		return len(telling) > 1
	}
	pattern := asciiPattern(name)
	for i, other := range names {
		if i != cell && asciiPattern(other) == pattern {
			return false
		}
	}
	return strings.ContainsFunc(pattern, unicode.IsLetter)
}

// asciiPattern returns what a name is in every code page: its ASCII characters,
// with a question mark for each other byte.
func asciiPattern(name string) string {
	pattern := []byte(name)
	for i, b := range pattern {
		if b >= utf8.RuneSelf {
			pattern[i] = '?'
		}
	}
	return fold(string(pattern))
}
