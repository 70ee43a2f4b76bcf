package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/network/natsnet"
	"github.com/sgne-go/sgne/sampler"
	"github.com/sgne-go/sgne/splitting"
)

// options are the values of the flags.
type options struct {
	json     bool
	settings algorithms.Settings

	start, trace, plot, resume string

	method                       string
	steps                        algorithms.Steps
	damping                      float64
	step, regularization, radius splitting.Schedule
	euclidean                    bool
	// stepFlags are those given that only some methods take.
	stepFlags []string

	nats                   natsnet.Config
	server                 natsnet.ServerConfig
	tlsCA, tlsCert, tlsKey string
}

// A flagSet keeps its help in the order of definition, and words its own errors.
type flagSet struct {
	*flag.FlagSet
	help []string
	err  error
}

func (f *flagSet) value(name, argument, help string, set func(string) error) {
	f.help = append(f.help, fmt.Sprintf("  --%s %s\t%s", name, argument, help))
	checked := func(text string) error {
		if err := set(text); err != nil {
			f.err = fmt.Errorf("--%s %.60q: %w", name, text, err)
		}
		return f.err
	}
	if argument == "" {
		f.BoolFunc(name, help, checked)
	} else {
		f.Func(name, help, checked)
	}
}

// parse returns the arguments that are not flags, wherever they stand.
func (f *flagSet) parse(args []string) (rest []string, err error) {
	for {
		if err := f.Parse(args); errors.Is(err, flag.ErrHelp) {
			return nil, err
		} else if err != nil {
			return nil, cmp.Or(f.err, errors.New(strings.NewReplacer("flag provided but not defined: -", "unknown flag --", ": -", ": --").Replace(err.Error())))
		}
		if used := len(args) - f.NArg(); f.NArg() == 0 || used > 0 && args[used-1] == "--" {
			return append(rest, f.Args()...), nil
		}
		rest, args = append(rest, f.Arg(0)), f.Args()[1:]
	}
}

func text(dst *string) func(string) error {
	return func(s string) error {
		if *dst = s; s == "" {
			return errors.New("is empty")
		}
		return nil
	}
}

func boolean(dst *bool) func(string) error {
	return func(s string) (err error) {
		if *dst, err = strconv.ParseBool(s); err != nil {
			return errors.New("want true or false")
		}
		return nil
	}
}

// numbers reads a list of finite numbers of at least 0, of one of the given lengths or of any.
func numbers(s, form string, lengths ...int) ([]float64, error) {
	var list []float64
	for part := range strings.SplitSeq(s, ",") {
		v, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil || !(v >= 0) || math.IsInf(v, 1) {
			return nil, errors.New("want " + form)
		}
		list = append(list, v)
	}
	if list[0] == 0 || len(lengths) > 0 && !slices.Contains(lengths, len(list)) {
		return nil, errors.New("want " + form)
	}
	return list, nil
}

func positive(dst *float64) func(string) error {
	return func(s string) error {
		list, err := numbers(s, "a number above 0", 1)
		if err == nil {
			*dst = list[0]
		}
		return err
	}
}

func count[T int | int64](dst *T) func(string) error {
	return func(s string) error {
		var v float64
		if positive(&v)(s) != nil || v != math.Floor(v) || v > 1<<53 || float64(T(v)) != v {
			return errors.New("want a whole number from 1 to 2⁵³")
		}
		*dst = T(v)
		return nil
	}
}

func duration(dst *time.Duration) func(string) error {
	return func(s string) (err error) {
		if *dst, err = time.ParseDuration(s); err != nil || *dst <= 0 {
			return errors.New("want a time above 0 with its unit, such as 30s or 5m")
		}
		return nil
	}
}

func perAgent(dst *[]float64) func(string) error {
	return func(s string) (err error) {
		*dst, err = numbers(s, "a number above 0, or one for each agent with commas between")
		return err
	}
}

func schedule(dst *splitting.Schedule) func(string) error {
	return func(s string) error {
		list, err := numbers(s, "scale,shift,power, with the scale above 0, or one constant", 1, 3)
		if err != nil {
			return err
		}
		list = append(list, 0, 0)
		*dst = splitting.Schedule{Scale: list[0], Shift: list[1], Power: list[2]}
		return dst.Validate()
	}
}

func batch(dst *sampler.Batch) func(string) error {
	return func(s string) error {
		list, err := numbers(s, "M, or c,k0,a, or M,ratio, with all above 0", 1, 2, 3)
		switch len(list) {
		case 1:
			var size int64
			err = count(&size)(s)
			*dst = sampler.FixedBatch(size)
		case 2:
			if *dst = sampler.GeometricBatch(list[0], list[1]); list[1] <= 1 {
				err = errors.New("want a ratio above 1")
			}
		case 3:
			*dst = sampler.PolynomialBatch(list[0], list[1], list[2])
		}
		return cmp.Or(err, dst.Validate())
	}
}

func (o *options) flags(command string) *flagSet {
	f, s := &flagSet{FlagSet: flag.NewFlagSet(command, flag.ContinueOnError)}, &o.settings
	f.SetOutput(io.Discard)
	f.value("json", "", "print one JSON object, with floats in full precision", boolean(&o.json))
	f.value("timeout", "D", "stop after a time such as 30s", duration(&s.Timeout))
	f.value("workers", "W", "use at most W cores (default: all); the result is the same", count(&s.Workers))
	f.value("seed", "S", "the seed of all draws (default 0)", func(text string) (err error) {
		if s.Seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			return errors.New("want a whole number from 0 to 2⁶⁴ − 1")
		}
		return nil
	})
	if command == "check" {
		f.value("start", "FILE", "also check a point: a JSON array, or an earlier result", text(&o.start))
		return f
	}
	f.value("start", "FILE", "x⁰ as a JSON array, or an earlier result", text(&o.start))
	f.value("sampling", "auto|draws|mean", "draws: draw every sample; mean: no noise; auto (default): use an exact law where there is one", func(text string) error {
		for s.Sampling = sampler.Auto; s.Sampling <= sampler.Mean; s.Sampling++ {
			if s.Sampling.String() == text {
				return nil
			}
		}
		return errors.New("want auto, draws or mean")
	})
	f.value("trace", "FILE.csv", "write the residual's history", text(&o.trace))
	f.value("plot", "FILE.svg|png|pdf", "plot the residual's history", text(&o.plot))
	if command == "solve" {
		f.value("tolerance", "T", "the residual to reach (default 1e-8)", positive(&s.Tolerance))
		f.value("iterations", "K", "stop after K iterations", count(&s.Iterations))
		f.value("samples", "N", "treat the distributions as black boxes, with N draws for each agent", count(&s.Samples))
		f.value("stderr", "E", "enlarge that sample, up to N, until no standard error is above E", positive(&s.StandardError))
		return f
	}
	o.runFlags(f)
	if command == "agent" {
		o.agentFlags(f)
	}
	return f
}

func (o *options) runFlags(f *flagSet) {
	s := &o.settings
	f.value("method", "NAME", "the scheme; see below", text(&o.method))
	f.value("iterations", "K", "do K iterations; stop earlier only if --tolerance is given too", count(&s.Iterations))
	f.value("tolerance", "T", "stop at this residual (with neither flag: 1e-8, or with noise 10,000 to 100,000 iterations)", positive(&s.Tolerance))
	f.value("batch", "M|c,k0,a|M,ratio", "samples in iteration k: M, or ⌈c(k+k0)^(1+a)⌉, or ⌈M·ratio^k⌉", batch(&s.Batch))
	f.value("samples", "N", "stop before an agent draws more than N samples in all", count(&s.Samples))
	step := func(name, argument, help string, set func(string) error) {
		f.value(name, argument, help, func(text string) error {
			o.stepFlags = append(o.stepFlags, name)
			return set(text)
		})
	}
	step("primal", "α", "the step of x: one, or one for each agent with commas between", perAgent(&o.steps.Primal))
	step("auxiliary", "ν", "the step of z", perAgent(&o.steps.Auxiliary))
	step("dual", "σ", "the step of λ", perAgent(&o.steps.Dual))
	step("gain", "c", "the weight of disagreement", positive(&o.steps.Gain))
	step("tracking", "γ", "the step of the guess of the average", positive(&o.steps.Tracking))
	step("damping", "δ", "in (0, 1] (default 1)", positive(&o.damping))
	step("guaranteed", "", "choose the steps that the theorem covers, which are slow", boolean(&o.steps.Guaranteed))
	step("scaled", "", "the steps apply to constraints scaled to unit size, as chosen steps do", boolean(&o.steps.Scaled))
	step("step", "scale,shift,power", "t_k or β_k = scale/(k+shift)^power", schedule(&o.step))
	step("regularization", "scale,shift,power", "ε_k", schedule(&o.regularization))
	step("radius", "scale,shift,power", "the smoothing radius δ_k", schedule(&o.radius))
	step("euclidean", "", "the selection step as its paper prints it", boolean(&o.euclidean))
	f.value("checkpoint", "FILE", "save the run at the start, at the end and at intervals", text(&s.CheckpointFile))
	f.value("checkpoint-every", "D", "that interval (default 30s)", duration(&s.CheckpointEvery))
	f.value("resume", "FILE", "continue from a checkpoint, with the same game, method, steps and seed", text(&o.resume))
	f.value("memory-limit", "GiB", "refuse a scheme whose state is larger (default 8)", func(text string) error {
		var gib float64
		err := positive(&gib)(text)
		s.MemoryLimit = int64(max(1, min(gib*(1<<30), 1<<62)))
		return err
	})
}

func (o *options) agentFlags(f *flagSet) {
	c := &o.nats
	f.value("shard", "i/n", "this is process i of n, from 0; shard 0 prints the result, and checkpoints get the suffix .i", func(text string) error {
		index, total, _ := strings.Cut(text, "/")
		var errs [2]error
		c.Shard, errs[0] = strconv.Atoi(index)
		c.Shards, errs[1] = strconv.Atoi(total)
		if errs != [2]error{} || c.Shard < 0 || c.Shard >= c.Shards {
			return errors.New("want i/n, with i from 0 to n − 1")
		}
		return nil
	})
	// These two may hold secrets, so no error must repeat them.
	plain := func(dst *string) func(string) error {
		return func(s string) error { *dst = s; return nil }
	}
	f.value("listen", "HOST:PORT", "start an embedded NATS server", plain(&o.server.Address))
	f.value("nats", "URL", "join a NATS server", plain(&c.URL))
	f.value("run", "NAME", "tells apart runs that share a server", text(&c.Run))
	f.value("start-timeout", "D", "how long to wait for the server and the other processes (default 2m)", duration(&c.StartTimeout))
	f.value("peer-timeout", "D", "how long a process or the server may be silent (default 10s)", duration(&c.PeerTimeout))
	f.value("credentials", "FILE", "a NATS .creds file", text(&c.Auth.CredentialsFile))
	f.value("tls-ca", "FILE", "the authority that signed the server's certificate; with --listen, the clients'", text(&o.tlsCA))
	f.value("tls-cert", "FILE", "this process's certificate", text(&o.tlsCert))
	f.value("tls-key", "FILE", "its key", text(&o.tlsKey))
	f.value("insecure", "", "let --listen take an address other than loopback with no credentials", boolean(&o.server.Insecure))
}
