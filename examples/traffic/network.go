package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
)

// A network is roads, and the trips that drivers make on them. Nodes are numbered from 0 in the order in which they appear.
type network struct {
	// ids are the nodes' numbers in the files, and nodes the inverse.
	ids   []int
	nodes map[int]int
	// A node whose id is below firstThrough is a zone, which no route may cross.
	firstThrough int
	links        []link
	// leaving has the links out of each node.
	leaving [][]int
	origins []origin
	// known has the loads that a file of flows gives, or is nil.
	known    []float64
	warnings []string
}

// A link has the delay free·(1 + b·(load/capacity)^power) of the Bureau of Public Roads, and a fixed cost.
type link struct {
	tail, head                      int
	capacity, free, b, power, fixed float64
}

// An origin is a node, with the trips from it to other nodes.
type origin struct {
	node  int
	trips []trip
}

type trip struct {
	to     int
	amount float64
	line   int
}

// mostVariables bounds the origins times the links. A larger game would not fit in memory.
const mostVariables = 2_000_000

func (n *network) nodeOf(id int) int {
	node, found := n.nodes[id]
	if !found {
		node = len(n.ids)
		n.nodes[id] = node
		n.ids = append(n.ids, id)
		n.leaving = append(n.leaving, nil)
	}
	return node
}

func (n *network) linkName(k int) string {
	return fmt.Sprintf("%d-%d", n.ids[n.links[k].tail], n.ids[n.links[k].head])
}

func readNetwork(t *tntp) (*network, error) {
	through, _, throughError := t.tag("FIRST THRU NODE")
	count, countLine, countError := t.tag("NUMBER OF LINKS")
	perLength, _, lengthError := t.tag("DISTANCE FACTOR")
	perToll, _, tollError := t.tag("TOLL FACTOR")
	if err := cmp.Or(throughError, countError, lengthError, tollError); err != nil {
		return nil, err
	}
	n := &network{nodes: map[int]int{}, firstThrough: int(min(through, math.MaxInt32))}
	for _, r := range t.rows {
		if err := n.addLink(t, r, perLength, perToll); err != nil {
			return nil, err
		}
	}
	if countLine > 0 && count != float64(len(t.rows)) {
		return nil, t.Errorf(countLine, "<NUMBER OF LINKS> is %v, but the file has %d; is it cut short?", count, len(t.rows))
	}
	return n, nil
}

func (n *network) addLink(t *tntp, r row, perLength, perToll float64) error {
	if len(r.fields) < linkFields {
		return t.Errorf(r.line, "a link has %d fields, want at least its two nodes, capacity, length, free flow time, B and power", len(r.fields))
	}
	// A blank cell would move the later ones to the left.
	if first := t.rows[0]; len(r.fields) != len(first.fields) {
		return t.Errorf(r.line, "a link has %d fields, but that of line %d has %d", len(r.fields), first.line, len(first.fields))
	}
	if free, err := strconv.ParseFloat(r.fields[4], 64); err == nil && math.IsInf(free, 1) {
		return nil // the link is closed
	}
	tail, tailError := t.node(r, 0, "first node")
	head, headError := t.node(r, 1, "second node")
	err := cmp.Or(tailError, headError)
	amount := func(field int, what string) float64 {
		v, itsError := t.amount(r, field, what)
		err = cmp.Or(err, itsError)
		return v
	}
	l := link{capacity: amount(2, "capacity"), free: amount(4, "free flow time"), b: amount(5, "B"), power: amount(6, "power")}
	if perLength > 0 {
		l.fixed += perLength * amount(3, "length")
	}
	if perToll > 0 {
		l.fixed += perToll * amount(8, "toll")
	}
	switch {
	case err != nil:
		return err
	case l.b == 0 || l.power == 0 || l.free == 0:
		// The delay is constant, whatever the capacity.
		l = link{capacity: cmp.Or(l.capacity, 1), free: l.free * (1 + l.b), power: 1, fixed: l.fixed}
	case l.capacity == 0:
		return t.Errorf(r.line, "the capacity is 0, so the delay is not defined; remove the link to close it")
	}
	l.tail, l.head = n.nodeOf(tail), n.nodeOf(head)
	n.leaving[l.tail] = append(n.leaving[l.tail], len(n.links))
	n.links = append(n.links, l)
	return nil
}

// readTrips reads blocks of the form "Origin 1", "2 : 100; 3 : 50;".
func (n *network) readTrips(t *tntp) error {
	var total float64
	from := -1
	byNode := map[int]int{}
	for _, r := range t.rows {
		for k := 0; k < len(r.fields); {
			if r.fields[k] == "origin" {
				var err error
				if from, err = t.node(r, k+1, "origin"); err != nil {
					return err
				}
				k += 2
				continue
			}
			to, toError := t.node(r, k, "destination")
			amount, amountError := t.amount(r, k+2, "number of trips")
			if toError == nil && (from < 0 || k+1 == len(r.fields) || r.fields[k+1] != ":") {
				return t.Errorf(r.line, `want a line "Origin NODE", and below it pairs such as "2 : 100.0;"`)
			}
			if err := cmp.Or(toError, amountError); err != nil {
				return err
			}
			if err := n.addTrip(t, byNode, from, trip{to, amount, r.line}); err != nil {
				return err
			}
			total += amount
			k += 3
		}
	}
	return n.checkTrips(t, total)
}

// addTrip takes the ids of the nodes. byNode finds the origins so far.
func (n *network) addTrip(t *tntp, byNode map[int]int, from int, trip trip) error {
	if trip.amount == 0 || trip.to == from {
		return nil
	}
	for _, id := range []int{from, trip.to} {
		if _, found := n.nodes[id]; !found {
			return t.Errorf(trip.line, "there are trips from %d to %d, but no link touches node %d", from, trip.to, id)
		}
	}
	k, found := byNode[from]
	if !found {
		k = len(n.origins)
		byNode[from] = k
		n.origins = append(n.origins, origin{node: n.nodes[from]})
	}
	trip.to = n.nodes[trip.to]
	n.origins[k].trips = append(n.origins[k].trips, trip)
	return nil
}

func (n *network) checkTrips(t *tntp, total float64) error {
	stated, line, err := t.tag("TOTAL OD FLOW")
	switch {
	case err != nil:
		return err
	case len(n.origins) == 0:
		return t.Errorf(0, "there are no trips between different nodes")
	case len(n.origins)*len(n.links) > mostVariables:
		return t.Errorf(0, "%d origins on %d links are past the limit of %d variables", len(n.origins), len(n.links), mostVariables)
	}
	const rounding = 1e-3 // published totals are rounded
	if line > 0 && math.Abs(total-stated) > rounding*stated {
		n.warnings = append(n.warnings, t.Errorf(line, "<TOTAL OD FLOW> is %v, but the trips add up to %.8g; is the file cut short?", stated, total).Error())
	}
	if o, trip, found := n.stranded(nil); found {
		return t.Errorf(trip.line, "no route leads from %d to %d", n.ids[o.node], n.ids[trip.to])
	}
	return nil
}

// readFlows reads rows of the form "tail head load cost".
func (n *network) readFlows(t *tntp) error {
	n.known = slices.Repeat([]float64{math.NaN()}, len(n.links))
	for _, r := range t.rows {
		r.fields = slices.DeleteFunc(r.fields, func(field string) bool { return field == ":" })
		tail, tailError := t.node(r, 0, "first node")
		head, headError := t.node(r, 1, "second node")
		load, loadError := t.amount(r, 2, "volume")
		if err := cmp.Or(tailError, headError, loadError); err != nil {
			return err
		}
		// Parallel links come in the order of the network.
		links := n.between(tail, head)
		k := slices.IndexFunc(links, func(k int) bool { return math.IsNaN(n.known[k]) })
		if k < 0 {
			return t.Errorf(r.line, "the link %d-%d is not in the network, or is repeated", tail, head)
		}
		n.known[links[k]] = load
	}
	if k := slices.IndexFunc(n.known, math.IsNaN); k >= 0 {
		return t.Errorf(0, "it has no flow for the link %s; is it cut short?", n.linkName(k))
	}
	return nil
}

// between returns the links from one id to another.
func (n *network) between(tail, head int) []int {
	node, found := n.nodes[tail]
	if !found {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(n.leaving[node]), func(k int) bool { return n.ids[n.links[k].head] != head })
}

// mayLeave reports whether the drivers from an origin may take the links out of a node.
func (n *network) mayLeave(o origin, node int) bool {
	return node == o.node || n.ids[node] >= n.firstThrough
}

// reach returns the nodes that an origin's drivers can get to, with some links closed.
func (n *network) reach(o origin, closed []int) []bool {
	reached := make([]bool, len(n.ids))
	reached[o.node] = true
	for queue := []int{o.node}; len(queue) > 0; queue = queue[1:] {
		if !n.mayLeave(o, queue[0]) {
			continue
		}
		for _, k := range n.leaving[queue[0]] {
			if head := n.links[k].head; !reached[head] && !slices.Contains(closed, k) {
				reached[head] = true
				queue = append(queue, head)
			}
		}
	}
	return reached
}

// stranded returns a trip that has no route if some links are closed.
func (n *network) stranded(closed []int) (origin, trip, bool) {
	for _, o := range n.origins {
		reached := n.reach(o, closed)
		if k := slices.IndexFunc(o.trips, func(t trip) bool { return !reached[t.to] }); k >= 0 {
			return o, o.trips[k], true
		}
	}
	return origin{}, trip{}, false
}
