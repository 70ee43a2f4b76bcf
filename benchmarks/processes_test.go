package benchmarks

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/testutil"
)

// BenchmarkProcesses runs the command as one process and as two, each with one
// worker, joined by the embedded server on loopback.
func BenchmarkProcesses(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "sgne.exe")
	require.NoError(b, exec.Command("go", "build", "-o", binary, "../cmd/sgne").Run())
	command := func(name, flags string) *exec.Cmd {
		return exec.Command(binary, append([]string{name, testutil.GamePath("electricity"), "--json", "--workers", "1"}, strings.Fields(flags)...)...)
	}
	seconds := func(c *exec.Cmd) float64 {
		text, err := c.Output()
		require.NoError(b, err)
		var result struct{ Seconds float64 }
		require.NoError(b, json.Unmarshal(text, &result))
		return result.Seconds
	}
	pair := func(flags string) func() float64 {
		return func() float64 {
			address := testutil.FreeAddress(b)
			other := command("agent", fmt.Sprintf("%s --shard 1/2 --nats %s", flags, address))
			require.NoError(b, other.Start())
			defer func() { require.NoError(b, other.Wait()) }()
			return seconds(command("agent", fmt.Sprintf("%s --shard 0/2 --listen %s", flags, address)))
		}
	}
	for _, size := range []string{"500000 --iterations 100", "4000000 --iterations 25"} {
		b.Run("batch-"+strings.Fields(size)[0], func(b *testing.B) {
			flags := "--method damped-fb --sampling draws --batch " + size
			t := sideBySide(b, 5, func() float64 { return seconds(command("run", flags)) }, pair(flags))
			b.ReportMetric(t[0]/t[1], "x-one-process")
		})
	}
	b.Run("round", func(b *testing.B) {
		const flags = " --iterations 5000 --sampling mean"
		t := sideBySide(b, 3, pair("--method network-edge"+flags), pair("--method network-node"+flags))
		b.ReportMetric(1e6*t[0]/5000, "µs/edge-step")
		b.ReportMetric(1e6*t[1]/5000, "µs/node-step")
	})
}
