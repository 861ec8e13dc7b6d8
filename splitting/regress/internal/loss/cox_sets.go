package loss

import (
	"math"
	"slices"
)

// A forest gives sums over risk sets with no subtraction, which would lose a small set beside a large one.
// Its first nodes are the instants, and a parent comes after its children. Each row is attached to nodes
// whose descendants are the instants at which it is at risk. So a risk set is the rows of its node and of the ancestors.
type forest struct {
	parents []int32 // −1 at a root
	pieces  []piece
	chains  bool // each parent is the next node
}

// A piece attaches a row to a node.
type piece struct{ row, node int32 }

// newForest returns a chain for each stratum, in which a row needs one piece. Rows that enter late need a binary tree.
func (f *coxLoss) newForest() forest {
	for _, first := range f.first {
		if f.opensLate(first) {
			return f.newTree()
		}
	}
	chains := forest{chains: true, parents: make([]int32, len(f.instants)), pieces: make([]piece, 0, len(f.end))}
	for t, now := range f.instants {
		chains.parents[t] = int32(t + 1)
		if now.closes {
			chains.parents[t] = -1
		}
	}
	for i, end := range f.end {
		if end > 0 {
			chains.pieces = append(chains.pieces, piece{int32(i), end - 1})
		}
	}
	return chains
}

// newTree returns a segment tree, in which a row takes at most two nodes of each level.
func (f *coxLoss) newTree() (tree forest) {
	var levels []int32 // the first node of each
	for width := int32(len(f.instants)); width > 1; width = (width + 1) / 2 {
		first := int32(len(tree.parents))
		levels = append(levels, first)
		for k := range width {
			tree.parents = append(tree.parents, first+width+k/2)
		}
	}
	levels, tree.parents = append(levels, int32(len(tree.parents))), append(tree.parents, -1)
	for i := range int32(len(f.end)) {
		for level, from, to := 0, f.first[i], f.end[i]; from < to; level, from, to = level+1, (from+1)/2, to/2 {
			if from%2 == 1 {
				tree.pieces = append(tree.pieces, piece{i, levels[level] + from})
			}
			if to%2 == 1 {
				tree.pieces = append(tree.pieces, piece{i, levels[level] + to - 1})
			}
		}
	}
	return tree
}

// A riskSet is what an evaluation knows of an instant. Each row at risk takes hazard times its risk, less relief if its event is here.
// The risks are in the instant's scale, and the other two in its inverse.
type riskSet struct{ risk, ofDead, hazard, relief float64 }

// riskSets is one evaluation. A risk is a weight times exp(η − scale). Each row and each node has its
// own scale, since η may differ by thousands between strata, between times, or at an outlier.
type riskSets struct {
	*coxLoss
	risks  []float64 // by row
	sets   []riskSet
	sums   []float64 // by node, as scratch
	ratios []float64 // by term, as scratch

	// scaled is false if every scale is 0, and the next two are then not kept.
	scaled bool
	// A node's scale is the largest among its rows and those of its ancestors.
	rowScales, nodeScales []float64
}

// Scales are multiples of scaleStep, so that most are equal and need no exponential between them.
const scaleStep = 128

func (f *coxLoss) newRiskSets() *riskSets {
	return &riskSets{coxLoss: f, risks: make([]float64, len(f.Y)), sets: make([]riskSet, len(f.instants)), sums: make([]float64, len(f.forest.parents))}
}

// shrinkage takes a risk from one scale to a larger one, or a hazard the other way.
func shrinkage(low, high float64) float64 {
	if low == high {
		return 1
	}
	return math.Exp(low - high)
}

func (s *riskSets) scale(node int32) float64 {
	if !s.scaled {
		return 0
	}
	return s.nodeScales[node]
}

// riskIn returns the risk of a row in the scale of a node that it is attached to, or of a descendant.
func (s *riskSets) riskIn(row, node int32) float64 {
	if s.scaled {
		return s.rescaled(row, node)
	}
	return s.risks[row]
}

func (s *riskSets) rescaled(row, node int32) float64 {
	return s.risks[row] * shrinkage(s.rowScales[row], s.nodeScales[node])
}

// acrossEdge takes a sum of risks from a parent's scale to its child's, or one of hazards the other way.
func (s *riskSets) acrossEdge(sum float64, parent int32, child int) float64 {
	return sum * shrinkage(s.nodeScales[parent], s.nodeScales[child])
}

// setRisks chooses the scales, and gives each row its risk.
func (s *riskSets) setRisks(link []float64) {
	s.scaled = false
	for _, eta := range link {
		if math.Abs(eta) > scaleStep/2 {
			s.scaled = true
			break
		}
	}
	if !s.scaled {
		weightedExp(s.risks, s.risks, link, s.Weights, s.zeros, 0)
		return
	}
	if s.rowScales == nil {
		s.rowScales, s.nodeScales = make([]float64, len(link)), make([]float64, len(s.sums))
	}
	for i, eta := range link {
		s.rowScales[i] = scaleStep * math.Round(eta/scaleStep)
		s.risks[i] = s.Weights[i] * math.Exp(eta-s.rowScales[i])
	}
	for node := range s.nodeScales {
		s.nodeScales[node] = math.Inf(-1)
	}
	for _, p := range s.forest.pieces {
		s.nodeScales[p.node] = max(s.nodeScales[p.node], s.rowScales[p.row])
	}
	for node := len(s.nodeScales) - 1; node >= 0; node-- {
		if parent := s.forest.parents[node]; parent >= 0 {
			s.nodeScales[node] = max(s.nodeScales[node], s.nodeScales[parent])
		}
	}
}

// sumOverSets sets each node's sum to that over its rows and its ancestors' of their risks times some values, or with nil of the risks alone.
func (s *riskSets) sumOverSets(sums, values []float64) {
	clear(sums)
	for _, p := range s.forest.pieces {
		term := s.riskIn(p.row, p.node)
		if values != nil {
			term *= values[p.row]
		}
		sums[p.node] += term
	}
	if s.forest.chains && !s.scaled {
		running := 0.0 // which stays in a register
		for node, parent := range slices.Backward(s.forest.parents) {
			if parent < 0 {
				running = 0
			}
			running += sums[node]
			sums[node] = running
		}
		return
	}
	for node := len(sums) - 1; node >= 0; node-- {
		if parent := s.forest.parents[node]; parent >= 0 && s.scaled {
			sums[node] += s.acrossEdge(sums[parent], parent, node)
		} else if parent >= 0 {
			sums[node] += sums[parent]
		}
	}
}

// expectedEvents sets dst to each row's over some instants. It is the adjoint of sumOverSets. Sums is scratch, by node.
func (s *riskSets) expectedEvents(dst, sums []float64, from, to int32) {
	clear(sums)
	for t := from; t < to; t++ {
		sums[t] = s.sets[t].hazard
	}
	s.sumFromLeaves(sums)
	clear(dst)
	for _, p := range s.forest.pieces {
		dst[p.row] += s.riskIn(p.row, p.node) * sums[p.node]
	}
	for k := 0; k < len(s.events) && s.hasRelief(); k++ {
		i := s.events[k]
		if t := s.end[i] - 1; t >= from && t < to {
			dst[i] -= s.riskIn(i, t) * s.sets[t].relief
		}
	}
}

// sumFromLeaves adds to each node's hazard those of its descendants.
func (s *riskSets) sumFromLeaves(sums []float64) {
	if s.forest.chains && !s.scaled {
		running := 0.0
		for node, parent := range s.forest.parents {
			running += sums[node]
			sums[node] = running
			if parent < 0 {
				running = 0
			}
		}
		return
	}
	for node, parent := range s.forest.parents {
		if parent >= 0 && s.scaled {
			sums[parent] += s.acrossEdge(sums[node], parent, node)
		} else if parent >= 0 {
			sums[parent] += sums[node]
		}
	}
}

// hasRelief reports whether Efron's rule has ties to act on.
func (f *coxLoss) hasRelief() bool { return f.Parameter == Efron && len(f.events) > len(f.instants) }

// at brings the risk sets to a link.
func (s *riskSets) at(link []float64) {
	s.setRisks(link)
	s.sumOverSets(s.sums, nil)
	clear(s.sets)
	for k := 0; k < len(s.events) && s.hasRelief(); k++ {
		i := s.events[k]
		s.sets[s.end[i]-1].ofDead += s.riskIn(i, s.end[i]-1)
	}
	for t := range s.instants {
		now, set := &s.instants[t], &s.sets[t]
		set.risk = s.sums[t] + 1e-290
		set.hazard = now.share / set.risk
		for l := 1; l < now.terms; l++ {
			gone := float64(l) / float64(now.terms)
			step := now.share / (set.risk - gone*set.ofDead)
			set.hazard, set.relief = set.hazard+step, set.relief+gone*step
		}
	}
}
