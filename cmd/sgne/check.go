package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/game"
	"github.com/sgne-go/sgne/game/gamefile"
	"github.com/sgne-go/sgne/network"
)

// jsonCheck is what check --json prints. Users script against its keys.
type jsonCheck struct {
	Agents       int        `json:"agents"`
	Variables    int        `json:"variables"`
	Constraints  int        `json:"constraints"`
	Monotonicity number     `json:"monotonicity"`
	Lipschitz    number     `json:"lipschitz"`
	Cocoercivity number     `json:"cocoercivity"`
	Symmetric    bool       `json:"symmetric"`
	Feasible     bool       `json:"feasible"`
	Conflict     []int      `json:"conflict,omitempty"`
	Lambda2      number     `json:"lambda2"`
	LambdaN      number     `json:"lambdaN"`
	Methods      []jsonFit  `json:"methods"`
	Point        *jsonPoint `json:"point,omitempty"`
}

type jsonFit struct {
	Method  string `json:"method"`
	Applies bool   `json:"applies"`
	Reason  string `json:"reason,omitempty"`
}

func (f jsonFit) verdict() string {
	switch {
	case f.Reason == "":
		return "yes"
	case f.Applies:
		return "yes, without a guarantee: " + f.Reason
	}
	return "no: " + f.Reason
}

type jsonPoint struct {
	Stationarity    number   `json:"stationarity"`
	Feasibility     number   `json:"feasibility"`
	Complementarity number   `json:"complementarity"`
	Costs           []number `json:"costs"`
	Gains           []number `json:"gains"`
}

func (in *invocation) check() (int, error) {
	f, err := in.load()
	if err != nil {
		return exitInput, err
	}
	ctx, cancel := context.WithTimeout(in.ctx, cmp.Or(in.settings.Timeout, math.MaxInt64))
	defer cancel()
	c, err := examine(ctx, f)
	if err != nil {
		return exitShort, err
	}
	if x := in.settings.Start; x != nil {
		c.Point, err = examinePoint(ctx, f.Game, x, in.settings.StartMultipliers)
		if ctx.Err() != nil {
			return exitShort, err
		} else if err != nil {
			return exitInput, fmt.Errorf("--start: %w", err)
		}
	}
	if !in.json {
		return in.print(c.table())
	}
	if err := json.NewEncoder(in.stdout).Encode(c); err != nil {
		return exitShort, err
	}
	return exitDone, nil
}

func examine(ctx context.Context, f *gamefile.File) (*jsonCheck, error) {
	g, graph := f.Game, f.Graph
	constants, err := g.Constants(ctx, nil)
	if err != nil {
		return nil, err
	}
	if graph == nil {
		graph = network.Cycle(g.Agents())
	}
	second, largest := graph.Spectrum()
	c := &jsonCheck{
		Agents: g.Agents(), Variables: g.Dim(), Constraints: g.NumMultipliers(), Lambda2: number(second), LambdaN: number(largest),
		Monotonicity: number(constants.Monotonicity), Lipschitz: number(constants.Lipschitz),
		Cocoercivity: number(constants.Cocoercivity), Symmetric: constants.Symmetric,
	}
	for _, fit := range algorithms.Fits(g, constants) {
		c.Methods = append(c.Methods, jsonFit(fit))
	}
	c.Conflict, err = g.Conflict(ctx)
	c.Feasible = c.Conflict == nil
	return c, err
}

func examinePoint(ctx context.Context, g *game.Game, x, multipliers []float64) (*jsonPoint, error) {
	if multipliers == nil {
		multipliers = make([]float64, g.NumMultipliers())
	}
	r, err := g.Residual(ctx, x, multipliers)
	if err != nil {
		return nil, err
	}
	p := &jsonPoint{Stationarity: number(r.Stationarity), Feasibility: number(r.Feasibility), Complementarity: number(r.Complementarity)}
	responses, err := g.BestResponses(ctx, x)
	for _, response := range responses {
		p.Costs = append(p.Costs, number(response.Cost))
		p.Gains = append(p.Gains, number(response.Gain))
	}
	return p, err
}

func (c *jsonCheck) table() string {
	class := "monotone, but not strongly"
	if c.Monotonicity > 0 {
		class = "strongly monotone"
	} else if c.Monotonicity < 0 {
		class = "not monotone"
	}
	symmetric := "no"
	if c.Symmetric {
		symmetric = "yes"
	}
	feasible := "yes"
	if !c.Feasible {
		feasible = fmt.Sprintf("no, infeasible: the shared rows %v are in conflict", c.Conflict)
	}
	text := table(
		fmt.Sprintf("size\t%d agents, %d variables, %d shared constraints", c.Agents, c.Variables, c.Constraints),
		fmt.Sprintf("monotonicity η\t%.6g (%s)", c.Monotonicity, class),
		fmt.Sprintf("Lipschitz ℓ\t%.6g", c.Lipschitz),
		fmt.Sprintf("cocoercivity β\t%.6g", c.Cocoercivity),
		"symmetric\t"+symmetric,
		"feasible\t"+feasible,
		fmt.Sprintf("graph\tλ₂ = %.6g, λ_N = %.6g", c.Lambda2, c.LambdaN),
	)
	lines := []string{"method\tapplies"}
	for _, m := range c.Methods {
		lines = append(lines, m.Method+"\t"+m.verdict())
	}
	text += "\n" + table(lines...)
	p := c.Point
	if p == nil {
		return text
	}
	lines = []string{"agent\tcost\tbest-response gain"}
	for i, cost := range p.Costs[:min(shown, len(p.Costs))] {
		lines = append(lines, fmt.Sprintf("%d\t%.8g\t%.3g", i, cost, p.Gains[i]))
	}
	parts := table(
		fmt.Sprintf("stationarity\t%.3g", p.Stationarity),
		fmt.Sprintf("feasibility\t%.3g", p.Feasibility),
		fmt.Sprintf("complementarity\t%.3g", p.Complementarity),
	)
	return strings.Join([]string{text, parts, table(lines...) + more(len(p.Costs))}, "\n")
}
