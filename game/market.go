package game

import (
	"fmt"
	"math"
	"slices"

	"github.com/sgne-go/sgne/internal/base/box"
	"github.com/sgne-go/sgne/internal/linalg/sparse"
	"github.com/sgne-go/sgne/internal/model"
	"github.com/sgne-go/sgne/sampler"
)

// Cournot defines a network Cournot game. Firm i sells x_ij in each of its
// markets, and minimises
//
//	Σ_j Quadratic·x_ij² + Linear·x_ij − (Intercept_j − Slope_j·supply_j)·x_ij.
//
// Each market with a capacity has a multiplier, in order, and those of Shared follow.
type Cournot struct {
	Markets   []Market
	Firms     []Firm
	Shared    Constraints
	Selection *Selection
}

// A Market has the price Intercept − Slope·supply.
type Market struct {
	// Name is optional. No two markets may have the same one.
	Name             string
	Intercept, Slope sampler.Distribution
	// Capacity bounds the supply; nil is no bound.
	Capacity *float64
}

// A Firm has a variable for each of its markets.
type Firm struct {
	Markets []int
	Player
}

// A Player is the bounds and the costs of one agent of a [Cournot] or
// [Aggregative] game. The zero value has x ≥ 0 and no costs.
type Player struct {
	// Name is optional. No two players may have the same one.
	Name string
	// Lower is 0 if nil, and Upper is no bound.
	Lower, Upper      []float64
	Quadratic, Linear sampler.Distribution
	// L1 adds Σ L1·|x| to the cost.
	L1 []float64
	// MinTotal and MaxTotal bound the sum of the player's variables; nil is no bound.
	MinTotal, MaxTotal *float64
	// Own are further constraints that bind this player alone; nil is none.
	Own *Constraints
}

// Aggregative defines a game in which a price rises with the average decision.
// Agent i minimises
//
//	Σ_t Quadratic·x_it² + Linear·x_it + (Price_t + Slope_t·avg(x)_t)·x_it.
//
// Each finite capacity has a multiplier, in order, and those of Shared follow.
type Aggregative struct {
	// Size is the number of each agent's variables.
	Size         int
	Price, Slope sampler.Distribution
	// Capacity bounds Σ_i x_i; nil or +Inf is no bound.
	Capacity []float64
	// Wardrop makes each agent take the price as given.
	Wardrop   bool
	Agents    []Player
	Shared    Constraints
	Selection *Selection
}

// market is the form of Cournot and aggregative games, which differ in three numbers:
//
//	F_j = 2·quadratic·x_j + linear + sign·price + share·slope·(sum + nash·x_j).
type market struct {
	m                 *model.Game
	sign, share, nash float64
	price, slope      []float64 // the groups' means
	// priceShift is set in a sample-average game, where each agent has its own draws of the price.
	// It is how far their average lies from the mean, for each variable.
	priceShift []float64
	// players holds the random costs, and is nil if there are none.
	players []struct{ quadratic, linear sampler.Distribution }
	// groupNoise adds the random prices and slopes of the variables from lo on.
	groupNoise func(n *noise, lo, size int)
}

// An agent of a market numbers its coefficients kinds·variable + kind.
const (
	quadraticKind = iota
	linearKind
	priceKind
	slopeKind
	kinds
)

func (c Cournot) build() (*Game, error) {
	if len(c.Markets) == 0 {
		return nil, fieldError("markets", -1, "is empty")
	}
	m, err := newModel("firms", ".markets", len(c.Firms), func(i int) int { return len(c.Firms[i].Markets) })
	if err != nil {
		return nil, err
	}
	if err := c.setGroups(m); err != nil {
		return nil, err
	}
	m.GroupNames, err = collectNames("markets", len(c.Markets), func(g int) string { return c.Markets[g].Name })
	if err != nil {
		return nil, err
	}
	f := &market{m: m, sign: -1, share: 1, nash: 1, price: make([]float64, m.Groups), slope: make([]float64, m.Groups)}
	markets := slices.Clone(c.Markets)
	capacity := make([]float64, m.Groups)
	for g, market := range markets {
		_, fault := readMean(m, f.price[g:g+1], "intercept", market.Intercept)
		if fault == nil {
			_, fault = readMean(m, f.slope[g:g+1], "slope", market.Slope)
		}
		_, capacity[g] = box.Range(nil, market.Capacity)
		if !(capacity[g] > math.Inf(-1)) {
			fault = fieldError("capacity", -1, "is %v", capacity[g])
		}
		if fault != nil {
			fault.Path = fmt.Sprintf("markets[%d].%s", g, fault.Path)
			return nil, fault
		}
	}
	f.groupNoise = func(n *noise, lo, size int) {
		for j, g := range m.Group[lo : lo+size] {
			n.add(markets[g].Intercept, 1, func(int) (int, float64) { return kinds*j + priceKind, f.price[g] })
			n.add(markets[g].Slope, 1, func(int) (int, float64) { return kinds*j + slopeKind, f.slope[g] })
		}
	}
	return f.finish("firms", func(i int) *Player { return &c.Firms[i].Player }, capacity, &c.Shared, c.Selection)
}

// setGroups groups the variables by their market.
func (c Cournot) setGroups(m *model.Game) *FieldError {
	m.Group = make([]int32, 0, m.Dim())
	m.Groups = len(c.Markets)
	m.Reads = groupReads(m)
	lastSeller := slices.Repeat([]int{-1}, m.Groups)
	for i := range c.Firms {
		for k, g := range c.Firms[i].Markets {
			path := func() string { return fmt.Sprintf("firms[%d].markets[%d]", i, k) }
			switch {
			case g < 0 || g >= m.Groups:
				return fieldError(path(), i, "is %d, but the markets are numbered 0 to %d", g, m.Groups-1)
			case lastSeller[g] == i:
				return fieldError(path(), i, "names market %d again", g)
			}
			lastSeller[g] = i
			m.Group = append(m.Group, int32(g))
		}
	}
	return nil
}

func (a Aggregative) build() (*Game, error) {
	if a.Size < 1 || a.Size > maxVariables/max(1, len(a.Agents)) {
		return nil, fieldError("size", -1, "is %d, want at least 1, and at most %d variables in the game", a.Size, maxVariables)
	}
	m, err := newModel("agents", "", len(a.Agents), func(int) int { return a.Size })
	if err != nil {
		return nil, err
	}
	setAggregate(m, a.Size)
	f := &market{
		m: m, sign: 1, share: 1 / float64(len(a.Agents)), nash: 1,
		price: make([]float64, a.Size), slope: make([]float64, a.Size),
	}
	if a.Wardrop {
		f.nash = 0
	}
	price, slope := a.Price, a.Slope
	if _, fault := readMean(m, f.price, "price", price); fault != nil {
		return nil, fault
	}
	if _, fault := readMean(m, f.slope, "slope", slope); fault != nil {
		return nil, fault
	}
	f.groupNoise = func(n *noise, _, size int) {
		n.add(price, size, func(j int) (int, float64) { return kinds*j + priceKind, f.price[j] })
		n.add(slope, size, func(j int) (int, float64) { return kinds*j + slopeKind, f.slope[j] })
	}
	if len(a.Capacity) > 1 && len(a.Capacity) != a.Size {
		return nil, fieldError("capacity", -1, "has %d entries, want 1 or %d", len(a.Capacity), a.Size)
	}
	capacity := make([]float64, a.Size)
	for t := range capacity {
		capacity[t] = box.At(a.Capacity, t, math.Inf(1))
		if !(capacity[t] > math.Inf(-1)) {
			return nil, fieldError(fmt.Sprintf("capacity[%d]", t), -1, "is %v", capacity[t])
		}
	}
	return f.finish("agents", func(i int) *Player { return &a.Agents[i] }, capacity, &a.Shared, a.Selection)
}

func (f *market) finish(list string, player func(i int) *Player, capacity []float64, shared *Constraints, s *Selection) (*Game, error) {
	m := f.m
	n := m.Dim()
	k := &model.Market{Diagonal: make([]float64, n), Offset: make([]float64, n), Weight: make([]float64, n), Row: make([]int, m.Groups)}
	m.Market = k
	for i := range m.Agents() {
		if fault := f.addPlayer(i, player(i)); fault != nil {
			return nil, fault.under(list, i)
		}
	}
	for g, c := range capacity {
		k.Row[g] = -1
		if !math.IsInf(c, 1) {
			k.Row[g] = len(m.Shared.B)
			m.Shared.B = append(m.Shared.B, c)
		}
	}
	rows := len(m.Shared.B)
	m.Shared.Inequalities = rows
	m.Shared.ByVariable = sparse.New(rows, n, min(n, n*rows))
	for j, g := range m.Group {
		k.Weight[j] = f.share * f.slope[g]
		k.Diagonal[j] = 2*k.Diagonal[j] + f.nash*k.Weight[j]
		k.Offset[j] += f.sign * f.price[g]
		if k.Row[g] >= 0 {
			m.Shared.ByVariable.Add(k.Row[g], 1)
		}
		m.Shared.ByVariable.EndRow()
	}
	names, err := collectNames(list, m.Agents(), func(i int) string { return player(i).Name })
	if err != nil {
		return nil, err
	}
	m.AgentNames = names
	if err := installConstraints(m, shared, list, func(i int) *Constraints { return player(i).Own }); err != nil {
		return nil, err
	}
	if err := s.install(m); err != nil {
		return nil, err
	}
	return newBuiltin(m, f), nil
}

var nonNegative = []float64{0}

func (f *market) addPlayer(i int, p *Player) *FieldError {
	m := f.m
	lo, hi := m.Starts[i], m.Starts[i+1]
	b := box.Box{Lower: p.Lower, Upper: p.Upper, L1: p.L1}
	if len(b.Lower) == 0 {
		b.Lower = nonNegative
	}
	least, most := box.Range(p.MinTotal, p.MaxTotal)
	fault := b.Check(hi - lo)
	if fault == nil && (p.MinTotal != nil || p.MaxTotal != nil) {
		fault = b.CheckTotal(hi-lo, least, most)
	}
	if fault != nil {
		return fieldError(fault.Path(), i, "%s", fault.Cause)
	}
	setBox(&m.Local, lo, hi, b)
	setTotal(&m.Local, lo, hi, least, most)

	randomQuadratic, err := readMean(m, m.Market.Diagonal[lo:hi], "quadratic", p.Quadratic)
	if err != nil {
		return err
	}
	randomLinear, err := readMean(m, m.Market.Offset[lo:hi], "linear", p.Linear)
	if err != nil {
		return err
	}
	if (randomQuadratic || randomLinear) && f.players == nil {
		f.players = make([]struct{ quadratic, linear sampler.Distribution }, m.Agents())
	}
	if randomQuadratic {
		f.players[i].quadratic = p.Quadratic
	}
	if randomLinear {
		f.players[i].linear = p.Linear
	}
	return nil
}
