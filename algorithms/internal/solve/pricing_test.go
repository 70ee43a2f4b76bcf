package solve_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/internal/testutil"
)

func TestPricingGamesAndContestsAreNeverWronglyConverged(t *testing.T) {
	t.Parallel()
	var solved, missed, without int
	eachSeed(t, 1, func(seed int, settings *algorithms.Settings) {
		d := newDice(seed)
		e, form := d.economy(), d.rendering()
		r, err := algorithms.Solve(t.Context(), testutil.New(t, form.spec(e)), settings)
		require.NotNil(t, r, "seed %d: %v", seed, err)
		u := form.natural(r.X)
		label := fmt.Sprintf("seed %d: %s %+v lower %.3g upper %.3g: %s at %.6g: %v", seed, e.name, form, e.lower[0], e.upper[0], r.Status, u, err)
		switch {
		case r.Status == algorithms.Converged:
			solved++
			if e.endless || e.deviates(u) {
				t.Error("wrongly converged: ", label)
			}
		case e.hasEquilibrium(d):
			missed++
			t.Log("missed ", label)
		default:
			without++
		}
	})
	t.Logf("%d solved, %d missed, %d without an equilibrium", solved, missed, without)
	assert.LessOrEqual(t, missed, (solved+missed)/50)
}
