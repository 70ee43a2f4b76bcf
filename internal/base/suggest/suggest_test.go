package suggest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// assertClosest checks the name that is found for each given one; "" is none.
func assertClosest(t *testing.T, known []string, cases map[string]string) {
	t.Helper()
	for given, want := range cases {
		got, ok := Closest(given, known)
		assert.Equal(t, want, got, "%q", given)
		assert.Equal(t, want != "", ok, "%q", given)
	}
}

func TestKeys(t *testing.T) {
	keys := strings.Fields("sizes matrix markets offset lower upper l1 inequalities equalities sd mean min")
	assertClosest(t, keys, map[string]string{
		"Matrix": "matrix", "matirx": "matrix", "size": "sizes", "ineq": "inequalities", "equalites": "equalities",
		"upper_bound": "upper", "off-set": "offset", "std": "sd", "lowr": "lower",
		"remarks": "", "comment": "", "name": "", "max": "", "l2": "", "x": "", "minutes": "", "": "", "?": "",
	})
}

func TestColumns(t *testing.T) {
	columns := []string{
		"Datum", "Nordost [€/MWh] Stundenwerte", "Nord/Süd [€/MWh] Stundenwerte", "Belgien [€/MWh] Stundenwerte", "ΚΟΣΤΟΣ (€)",
	}
	assertClosest(t, columns, map[string]string{
		"Nord/Süd": columns[2], "nord": columns[2], "Nordo": columns[1], "süd": columns[2], "Belgein": columns[3],
		"Belgien [E/MWh] Stundenwerte": columns[3], "κοστος": columns[4],
		"Spanien": "", "Spanien [€/MWh] Stundenwerte": "", "ost": "",
	})
}

func TestAPrefixBeatsATypingError(t *testing.T) {
	assertClosest(t, []string{"prize", "price of gas"}, map[string]string{"price": "price of gas"})
}

func TestEditDistances(t *testing.T) {
	assert.Equal(t, []int{6, 6, 5, 4, 3, 3, 2, 3}, prefixDistances([]rune("kitten"), []rune("sitting")))
	assert.Equal(t, []int{2, 1, 1}, prefixDistances([]rune("ab"), []rune("ba")))
}

func TestHint(t *testing.T) {
	assert.Equal(t, `; did you mean "slope"?`, Hint("slop", []string{"slope"}))
	assert.Empty(t, Hint("slop", nil))
	long := strings.Repeat("ab ", 1<<20)
	assert.Less(t, len(Hint(long, []string{long})), 200)
}
