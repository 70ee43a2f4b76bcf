package gamefile_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"gonum.org/v1/gonum/mat"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/testutil"
	"github.com/sgne-go/sgne/sampler"
)

func TestScenariosAsSpreadsheetsSaveThem(t *testing.T) {
	const clean = "date,Wärme,b\n2023-01-01,1.5,-2\n2023-01-02,1234.5,0.25\n"
	for name, text := range map[string]string{
		"clean":        clean,
		"mark":         "\ufeffWärme,b\r\n1.5,-2\r\n1234.5,.25",
		"UTF-16":       wide("\ufeffWärme\tb\r1.5\t-2\r1234.5\t2.5E-1\r", binary.LittleEndian),
		"code page":    "W\xe4rme;b\n1,5;-2\n1.234,5;0,25\n",
		"DOS":          "W\x84rme;b\n1,5;-2\n1\xa0234,5;0,25\n",
		"decomposed":   "Wa\u0308rme|b\n1.5|\u22122\n1234.5|0.25\n",
		"title":        "sep=;\n\"Prices, b\";;\nb\n\n; b ;WÄRME\u00a0;\nx;-2;1,5;\n;;;\n\ny;0,25;1234,5;\n",
		"quoted":       "note,\"Wärme\",\"b\"\n\"a, \"\"b\"\"\nc\",\"1,5\",\"-2\"\n5\" disk, \"1234,5\",\"0,25\"\n",
		"stray quotes": "note,Wärme,b\n\"Big, old\" plant,\"1.5\" ,-2\n\"a \"b\" c\",1234.5,0.25\n",
		"thousands":    "Wärme,b\n1.5,-2\n\"1,234.5\",0.25\n",
		"savetxt":      "# Wärme b\n1.5e+00   -2\n1234.5 0.25\n",
		"wide title":   "b, Wärme, 2024\nWärme,b\n1.5,-2\n1234.5,0.25\n",
		"joined":       "Wärme,b\n1.5,-2\nWärme,b\n1234.5,0.25\n",
		"case counts":  "B,b,Wärme\n7,-2,1.5\n7,0.25,1234.5\n",
	} {
		s, err := gamefile.ReadScenarios(testutil.WriteFile(t, "a.csv", text), "Wärme", "b")
		require.NoError(t, err, name)
		assert.Equal(t, []float64{1.5, -2, 1234.5, 0.25}, s.Data.RawMatrix().Data, name)
	}
	s, err := gamefile.ReadScenarios(testutil.WriteFile(t, "a.csv", "b\n0,5\n\n1,25\n"), "b")
	require.NoError(t, err)
	assert.Equal(t, []float64{0.5, 1.25}, s.Data.RawMatrix().Data, "one column with decimal commas")
}

func TestBadScenariosNameTheLineAndTheColumn(t *testing.T) {
	for text, want := range map[string]string{
		"a,b\n1,2\n3,\n":                    `line 3: column "b": the cell is empty`,
		"a,b\n1,2\n3\n":                     `line 3: column "b": the cell is empty`,
		"b\n1\n\"\"\n":                      `line 3: column "b": the cell is empty`,
		"a,b\n\"x\ny\",2\n3,n/a\n":          `line 4: column "b": "n/a" is not a number`,
		"a,b\n1,NaN\n":                      `"NaN" is not a number`,
		"a,b\n1,5%\n":                       `"5%" is not a number`,
		"a,b\n1,1e999\n":                    `"1e999" is not a number`,
		"a;b\n1;0,5\n2;0.5\n":               `line 3: column "b": "0.5" has a decimal point, but line 2`,
		"a;b\n1;1.234\n2;999\n":             `line 2: column "b": "1.234" could be 1.234 or 1234`,
		"a\tb\n1\t1,234\n":                  `"1,234" could be 1234 or 1.234`,
		"a,b\n1,2,5\n":                      "line 2: the row has 3 cells, but the header has 2",
		"a,b\n\"x,1\n\"y\",2\n":             "line 2: a quote is opened and not closed",
		"a,b\nx,1\ny,2\nTotal,3\nCount,2\n": "line 4: the row is labelled",
		"a,bb\n1,2\n":                       `there is no column "b"; did you mean "bb"?`,
		"x;b c\n1,5;2,5\n":                  `line 1: there is no column "b"; did you mean "b c"?`,
		"Title\nx,y\n1,2\n":                 `line 2: there is no column "b"; the header has ["x" "y"]`,
		"a,b\n1,\"1\"5\n":                   `line 2: column "b": the cell goes on after its closing quote`,
		"a,b\n1,\"\"5\n":                    "goes on after its closing quote",
		"a,b\n1,\"1\" 234\n":                "goes on after its closing quote",
		"a,b\n1,\"1\"\"5\"\n":               "is not a number",
		"a,b\n1,1\"5\"\n":                   "is not a number",
		"a,b,c,d\n\"x,1,\"y\",2\n":          "line 2: a quote is opened and not closed",
		"\"Title\na,b\n\"x\",y\n":           `line 3: column "b"`,
		"a;b\n1;1,234 567\n":                "is not a number",
		"spot b\n1 200\n":                   `there is no column "b"`,
		"b,b\n1,2\n":                        "columns 1 and 2 are both named",
		"a,b\n":                             "no rows below the header",
		"":                                  "the file is empty",
		"PK\x03\x04 and the rest of xlsx":   "spreadsheet",
	} {
		_, err := gamefile.ReadScenarios(testutil.WriteFile(t, "a.csv", text), "b")
		assert.ErrorContains(t, err, want, "%q", text)
	}
}

// readColumn reads from a file with two columns, which hold 1 and 2. A nil page is UTF-8.
func readColumn(t *testing.T, page *charmap.Charmap, header string, names ...string) (float64, error) {
	t.Helper()
	if page != nil {
		var err error
		header, err = page.NewEncoder().String(header)
		require.NoError(t, err)
	}
	s, err := gamefile.ReadScenarios(testutil.WriteFile(t, "a.csv", header+"\n1,2\n"), names...)
	if err != nil {
		return 0, err
	}
	return s.Data.At(0, 0), nil
}

func TestColumnNamesInAnyCaseAndCodePage(t *testing.T) {
	for _, c := range []struct {
		page         *charmap.Charmap
		header, name string
	}{
		{nil, "a,ΚΟΣΤΟΣ", "κοστος"}, {nil, "a,ΚΟΣΤΟΣ", "κόστος"}, {nil, "a,κόστος", "ΚΟΣΤΟΣ"},
		{nil, "a,GRÖSSE", "Größe"}, {nil, "Maße,Masse", "masse"}, {nil, "a,FİYAT", "fiyat"}, {nil, "a,ısı", "ISI"},
		{nil, "a,pri\u00adce\u200b", "price"}, {nil, "cote,côté", "CÔTÉ"},
		{charmap.Windows1252, "ç,è", "è"}, {charmap.Windows1252, "É,é", "é"},
		{charmap.Windows1250, "den,Kč", "Kč"}, {charmap.ISO8859_2, "dzień,ilość", "ILOŚĆ"},
		{charmap.CodePage852, "čas,spotřeba", "spotřeba"}, {charmap.CodePage866, "дата,цена", "Цена"},
		{charmap.Windows1251, "Пн,Вт", "вт"}, {charmap.KOI8R, "дата,цена", "цена"},
		{charmap.Windows1253, "a,ΚΟΣΤΟΣ", "κόστος"}, {charmap.Windows1254, "a,FİYAT", "fiyat"},
		{charmap.Macintosh, "a,coût", "coût"}, {charmap.CodePage866, "дата,ток", "ток"},
	} {
		got, err := readColumn(t, c.page, c.header, c.name)
		require.NoError(t, err, c)
		assert.Equal(t, 2.0, got, c)
	}
	got, err := readColumn(t, charmap.Windows1253, "κόστος,σ", "σ", "κόστος")
	require.NoError(t, err, "one name shows the code page of the other")
	assert.Equal(t, 2.0, got)
}

func TestALetterOfAnotherCodePageIsNoMatch(t *testing.T) {
	_, err := readColumn(t, charmap.Windows1252, "ç,è", "č")
	assert.ErrorContains(t, err, `column 2 is named "è" in Windows 1252 but "č" in Windows 1250`)
	for header, names := range map[string][]string{
		"a,è": {"č"}, "a,è1": {"č1"}, "è,ø": {"č", "ř"}, "a,ó": {"σ"}, "a,€": {"ç"}, "prix_ç,prix_è": {"prix_č"},
		"Genève,Tromsø": {"Genève", "Tromsř"},
	} {
		_, err := readColumn(t, charmap.Windows1252, header, names...)
		assert.ErrorContains(t, err, "UTF-8", header)
	}
}

func TestScenarioDataIsNotWrittenBesideADevice(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "game.json")
	if err := os.Symlink(os.DevNull, path); err != nil {
		t.Skip("there are no symbolic links:", err)
	}
	d := game.Quadratic{Sizes: []int{1}, Matrix: sampler.Scenarios{Data: mat.NewDense(2, 1, []float64{1, 2})}}
	assert.ErrorContains(t, gamefile.Write(path, d, nil), "beside a device")
	assert.NoFileExists(t, filepath.Join(dir, "game.scenarios.csv"))
}
