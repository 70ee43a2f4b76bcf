package sgne

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/sgne-go/sgne"

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list"}, args...)...).Output()
	require.NoError(t, err)
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' || r == '\r' })
}

// layers is the table of docs/architecture.md, top first. A package belongs to the first that it is under.
var layers = [][]string{
	{"examples", "cmd", "benchmarks"}, {"experiment"}, {"algorithms"}, {"internal/testutil"},
	{"game"}, {"splitting"}, {"internal/saddle"}, {"sampler"}, {"network"}, {"operator"},
	{"internal/solver"}, {"internal/model"}, {"internal/linalg"}, {"internal/base"},
}

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(roots []string) bool {
		return slices.ContainsFunc(roots, func(root string) bool { return strings.HasPrefix(path+"/", module+"/"+root+"/") })
	})
}

func TestImportsPointDown(t *testing.T) {
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...") {
		paths := strings.Fields(line)
		if paths[0] != module {
			require.GreaterOrEqual(t, layerOf(paths[0]), 0, "%s is in no layer", paths[0])
		}
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) {
				assert.GreaterOrEqual(t, layerOf(imported), layerOf(paths[0]), "%s imports %s", paths[0], imported)
			}
		}
	}
}

func TestTheCoreNeedsOnlyGonum(t *testing.T) {
	dependencies := goList(t, "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", "./operator", "./splitting", "./sampler", "./network", "./game", "./algorithms")
	for _, path := range dependencies {
		assert.Regexp(t, `^(`+module+`/|gonum\.org/v1/gonum/|golang\.org/x/sys/cpu$)`, path)
	}
	assert.NotContains(t, strings.Join(goList(t, "-deps", "./experiment", "./game/gamefile"), " "), "nats")
}
