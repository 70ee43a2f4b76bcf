package main

import (
	"fmt"

	"github.com/sgne-go/sgne/internal/base/atomicfile"
)

// checkOutputs checks that the output files can be written, and that none would
// replace an input or another output.
func (in *invocation) checkOutputs(scenarioFile string) error {
	type use struct{ path, role string }
	taken := []use{
		{in.path, "the game file"}, {scenarioFile, "the scenario data"}, {in.start, "the start"},
		{in.nats.Auth.CredentialsFile, "the credentials"},
		{in.tlsCA, "a certificate"}, {in.tlsCert, "a certificate"}, {in.tlsKey, "a private key"},
	}
	claim := func(path string) error {
		if path == "" {
			return nil
		}
		for _, other := range taken {
			if atomicfile.Overwrites(path, other.path) {
				return fmt.Errorf("cannot write %s: it is %s", path, other.role)
			}
		}
		taken = append(taken, use{path, "named by another flag too"})
		return atomicfile.Check(path)
	}
	// Only a new checkpoint may replace the one that the run resumes from.
	if err := claim(in.settings.CheckpointFile); err != nil {
		return err
	}
	taken = append(taken, use{in.resume, "the checkpoint to resume from"})
	for _, path := range []string{in.trace, in.plot, in.csv, in.chart} {
		if err := claim(path); err != nil {
			return err
		}
	}
	return nil
}
