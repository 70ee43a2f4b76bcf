// Command sgne finds equilibria of games given as files. Run "sgne --help" for
// its use; docs/files.md describes the files.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/sgne-go/sgne/algorithms"
)

// The exit codes.
const (
	exitDone  = 0
	exitShort = 1 // the computation fell short
	exitInput = 2
)

func main() {
	// The first interrupt ends the computation with a report; a second kills it.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// A command is one of the things that sgne does.
type command struct {
	name, usage, summary string
	do                   func(*invocation) (int, error)
}

var commands = []command{
	{"run", "GAME --method NAME [flags]", "one published scheme", (*invocation).run},
	{"solve", "GAME [flags]", "the equilibrium, with no tuning", (*invocation).solve},
	{"check", "GAME [flags]", "the game's constants, which assumptions hold, which methods apply", (*invocation).check},
	{"agent", "GAME --method NAME --shard i/n [flags]", "one process's share of a run", (*invocation).agent},
}

// An invocation is a command with its arguments.
type invocation struct {
	options
	ctx            context.Context
	path           string
	stdout, stderr io.Writer
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	code, err := dispatch(&invocation{ctx: ctx, stdout: stdout, stderr: stderr}, args)
	if err != nil {
		_, _ = fmt.Fprintln(stderr, "sgne:", explain(err)) // nowhere is left to report a failure
	}
	return code
}

func dispatch(in *invocation, args []string) (int, error) {
	if len(args) == 0 {
		return exitInput, errors.New("no command was given; try sgne --help")
	}
	if len(args) == 2 && args[0] == "help" {
		args = []string{args[1], "--help"}
	}
	for _, c := range commands {
		if c.name != args[0] {
			continue
		}
		flags := in.flags(c.name)
		files, err := flags.parse(args[1:])
		switch {
		case errors.Is(err, flag.ErrHelp):
			return in.print(commandHelp(c, flags))
		case in.version:
			return in.print(version())
		case err != nil:
			return exitInput, fmt.Errorf("%w; try sgne %s --help", err, c.name)
		case len(files) != 1:
			return exitInput, fmt.Errorf("%s takes one game file, got %d; try sgne %s --help", c.name, len(files), c.name)
		}
		in.path = files[0]
		return c.do(in)
	}
	switch strings.TrimLeft(args[0], "-") {
	case "help", "h":
		return in.print(help())
	case "version":
		return in.print(version())
	}
	return exitInput, fmt.Errorf("unknown command %q; want run, solve, check or agent", args[0])
}

func (in *invocation) print(text string) (int, error) {
	if _, err := io.WriteString(in.stdout, text); err != nil {
		return exitShort, err
	}
	return exitDone, nil
}

// explain rewords a library error in the command's terms.
func explain(err error) string {
	if s, ok := errors.AsType[*algorithms.SettingError](err); ok {
		flagOf := map[string]string{"memorylimit": "memory-limit", "transport": "shard", "startmultipliers": "start", "sensitivities": "sensitivity"}
		name := cmp.Or(flagOf[s.Field], s.Field)
		return fmt.Sprintf("--%s: %v", name, s.Err)
	}
	// Indented lines, which mark a place in a formula, stay lines.
	return strings.NewReplacer("algorithms: ", "", "natsnet: ", "", "network: ", "", "experiment: ", "", "\n ", "\n ", "\n", "; ").Replace(err.Error())
}
