// Package testutil gives tests the reference cases in the module's testdata folder.
package testutil

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
)

// Path returns the place of a file, given relative to the module's root.
func Path(name string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", filepath.FromSlash(name))
}

// GamePath returns the file of a reference game.
func GamePath(name string) string { return Path("testdata/games/" + name + ".json") }

// Load reads a reference game.
func Load(t testing.TB, name string) *gamefile.File {
	t.Helper()
	f, err := gamefile.Read(GamePath(name))
	require.NoError(t, err)
	return f
}

// New builds a game that must be valid.
func New(t testing.TB, d game.Definition) *game.Game {
	t.Helper()
	g, err := game.New(d)
	require.NoError(t, err)
	return g
}

// A Point is an equilibrium or an iterate, from an independent implementation.
type Point struct {
	Iterations     int
	X, Multipliers []float64
	// Sum is the sum of x over the agents. It is given where x is not unique.
	Sum []float64
	// Selection is the least value of φ among the equilibria.
	Selection *float64
}

// A Trajectory is the iterates of a scheme with exact expectations.
type Trajectory struct {
	Game, Method string
	Parameters   struct {
		Primal, Auxiliary, Dual, Gain, Tracking, Damping  float64
		Scale, Shift, Power, RegScale, RegShift, RegPower float64
		Euclidean                                         bool
	}
	Start []float64
	After []Point
}

func read[T any](t testing.TB, name string) (v T) {
	t.Helper()
	data, err := os.ReadFile(Path("testdata/" + name))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &v))
	return v
}

// Equilibria returns the reference equilibria by game.
func Equilibria(t testing.TB) map[string]Point { return read[map[string]Point](t, "equilibria.json") }

// Trajectories returns the reference trajectories.
func Trajectories(t testing.TB) []Trajectory { return read[[]Trajectory](t, "trajectories.json") }

// Distance returns ‖x − want‖₂ / ‖want‖₂.
func Distance(want, x []float64) float64 { return floats.Distance(x, want, 2) / floats.Norm(want, 2) }

// Close requires two vectors to have one length and to agree within a tolerance.
func Close(t testing.TB, want, got []float64, tolerance float64, context ...any) {
	t.Helper()
	require.Len(t, got, len(want), context...)
	require.InDeltaSlice(t, want, got, tolerance, context...)
}

// WriteFile writes a file in a new temporary folder, and returns its path.
func WriteFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	return listener.Addr().String()
}
