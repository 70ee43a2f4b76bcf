package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/internal/base/progress"
	"github.com/sgne-go/sgne/network/natsnet"
	"github.com/sgne-go/sgne/sampler"
)

// load reads the input files, and checks that the output files can be written.
func (in *invocation) load() (*gamefile.File, error) {
	s := &in.settings
	if err := cmp.Or(checkPicture("plot", in.plot), checkPicture("chart", in.chart)); err != nil {
		return nil, err
	}
	f, err := gamefile.Read(in.path)
	if err != nil {
		return nil, err
	}
	if err := in.checkOutputs(f.ScenarioFile); err != nil {
		return nil, err
	}
	if err := applyAssignments(f, in.set); err != nil {
		return nil, err
	}
	f.Definition = nil // it is as large as the game
	if in.start != "" {
		s.Start, s.StartMultipliers, err = gamefile.ReadPoint(in.start)
		if err != nil {
			return nil, fmt.Errorf("--start: %w", err)
		}
	}
	if in.resume != "" {
		s.Resume, err = algorithms.LoadCheckpoint(in.resume)
		if err != nil {
			return nil, fmt.Errorf("--resume: %w", err)
		}
	}
	return f, nil
}

func checkPicture(flag, path string) error {
	if path != "" && !slices.Contains([]string{".svg", ".png", ".pdf"}, strings.ToLower(filepath.Ext(path))) {
		return fmt.Errorf("--%s %q: the file must end in .svg, .png or .pdf", flag, path)
	}
	return nil
}

func (in *invocation) solve() (int, error) {
	f, err := in.load()
	if err != nil {
		return exitInput, err
	}
	if in.settings.StandardError > 0 && in.settings.Samples == 0 && in.settings.Sampling == sampler.Auto {
		in.settings.Sampling = sampler.Draws
	}
	if in.verbose {
		in.settings.Log = in.stderr
	}
	return in.compute("solve", nil, func() (*algorithms.Result, error) { return algorithms.Solve(in.ctx, f.Game, &in.settings) })
}

func (in *invocation) run() (int, error) {
	m, err := in.chosenMethod()
	if err != nil {
		return exitInput, err
	}
	f, err := in.load()
	if err != nil {
		return exitInput, err
	}
	return in.runOn(f, m, progress.New(in.stderr))
}

func (in *invocation) runOn(f *gamefile.File, m method, bar *progress.Bar) (int, error) {
	return in.compute(m.name, bar, func() (*algorithms.Result, error) {
		return algorithms.Run(in.ctx, f.Game, m.build(&in.options, f.Graph), &in.settings)
	})
}

// compute runs a computation with a recorder if one is needed, and reports it.
func (in *invocation) compute(name string, bar *progress.Bar, do func() (*algorithms.Result, error)) (int, error) {
	s := &in.settings
	s.Report = in.nats.Shard == 0 && (!in.json || in.report || in.csv != "" || in.chart != "")
	curve := experiment.Curve{Name: name}
	if bar != nil || in.trace != "" || in.plot != "" {
		record := curve.Recorder(nil)
		s.Recorder = func(it algorithms.Iterate) error {
			if err := record(it); err != nil {
				return err
			}
			bar.Set(it.Progress, "iteration %d, residual %.2e", it.Iteration, it.Residual)
			return nil
		}
	}
	result, err := do()
	bar.Clear()
	if result == nil {
		if _, byPeer := errors.AsType[*natsnet.PeerError](err); byPeer {
			return in.reportUnstarted(err)
		}
		return exitInput, err
	}
	var late []error
	if in.nats.Shard == 0 {
		late = append(late, in.printResult(result, err), in.writeReportFiles(result))
		if in.trace != "" {
			late = append(late, experiment.WriteCSV(in.trace, curve))
		}
		if in.plot != "" {
			figure := experiment.Plot(experiment.Iterations, "residual", curve)
			figure.Title = filepath.Base(in.path)
			late = append(late, figure.Save(in.plot))
		}
	}
	if err := errors.Join(append(late, err)...); err != nil {
		return exitShort, err
	}
	return exitDone, nil
}
