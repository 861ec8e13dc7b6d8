package cpu

import "github.com/resolvent-solver/resolvent/internal/device"

const (
	// longColumn is the most entries that one sum runs over. A longer column is cut, however many threads there are.
	longColumn = 4096
	// pieceWork is about the entries in a task, with columnWork more for each column.
	pieceWork, columnWork = 1024, 4
	// stageWork is the least that repays sharing out a stage.
	stageWork = 4 * pieceWork
)

// A run is some columns of an epoch. If it has pieces, they share no row and the pieces
// may go at once. Otherwise one fused kernel takes the columns in turn.
type run struct {
	from, to int
	pieces   []piece
	cut      []piece // those that are parts
}

// A piece is some whole columns, or with a number from 1 a part of one.
type piece struct {
	from, to, part int
	entries        [2]int64 // of a part
}

// An epochPlan cuts the columns into runs.
type epochPlan struct {
	runs          []run
	pieces, parts []piece
	starts        []int64
}

// fill shares out the large stages, if there are stages. Either way a long column has a run with pieces.
func (p *epochPlan) fill(z *device.Sparse, stages []int32) {
	p.runs, p.pieces, p.parts, p.starts = p.runs[:0], p.pieces[:0], p.parts[:0], device.Values[int64](z.Starts)
	done := 0
	for k := 1; k < len(stages); k++ {
		if from, to := int(stages[k-1]), int(stages[k]); p.work(from, to) >= stageWork {
			p.addInTurn(done, from)
			p.addPieces(from, to)
			done = to
		}
	}
	p.addInTurn(done, z.Rows)
}

func (p *epochPlan) work(from, to int) int64 {
	return p.starts[to] - p.starts[from] + columnWork*int64(to-from)
}

func (p *epochPlan) long(j int) bool { return p.starts[j+1]-p.starts[j] > longColumn }

func (p *epochPlan) addInTurn(from, to int) {
	for j := from; j <= to; j++ {
		if j < to && !p.long(j) {
			continue
		}
		if j > from {
			p.runs = append(p.runs, run{from: from, to: j})
		}
		from = j + 1
		if j < to {
			p.addPieces(j, j+1)
		}
	}
}

func (p *epochPlan) addPieces(from, to int) {
	pieces, parts := len(p.pieces), len(p.parts)
	for j := from; j < to; {
		end := j + 1
		if p.long(j) {
			for at := p.starts[j]; at < p.starts[end]; at += longColumn {
				part := piece{j, end, len(p.parts) + 1, [2]int64{at, min(at+longColumn, p.starts[end])}}
				p.pieces, p.parts = append(p.pieces, part), append(p.parts, part)
			}
		} else {
			for end < to && p.work(j, end+1) <= pieceWork {
				end++
			}
			p.pieces = append(p.pieces, piece{from: j, to: end})
		}
		j = end
	}
	p.runs = append(p.runs, run{from, to, p.pieces[pieces:], p.parts[parts:]})
}
