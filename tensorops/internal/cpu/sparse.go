package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
)

const (
	// sparseTask is the number of nonzeros and rows in a task.
	sparseTask = 1 << 14
	// sparseRun is the number of rows that are interleaved or separated at a time.
	sparseRun = 256
)

// A sparseMultiplier interleaves up to a cache line's worth of lanes, so that one
// pass over the nonzeros serves them all.
type sparseMultiplier[T arith.Float] struct {
	base[T]
	op           device.SparseProduct
	first, count int // the lanes of this pass, as positions in the list
	tasks, width int
	kernel       func(dst []T, starts []int64, indices []int32, values, src []T)
	interleaving bool
	interleaved  []T
	results      []T // sparseRun interleaved rows for each worker
}

func (m *sparseMultiplier[T]) sparseProduct(op device.SparseProduct) {
	m.op = op
	lanes := op.Lanes.Count(op.Dst.Rows)
	m.tasks = ceilDiv(op.S.Indices.Cols+op.S.Rows, sparseTask)
	for m.first = 0; m.first < lanes; m.first += m.width {
		if m.width, m.kernel = m.kernels.Width, m.kernels.SparseBlock; m.kernels.SparsePair != nil && lanes-m.first > m.width {
			m.width, m.kernel = 2*m.width, m.kernels.SparsePair
		}
		if m.count = min(m.width, lanes-m.first); m.count > 1 {
			if need := op.S.Cols * m.width; len(m.interleaved) < need || m.results == nil {
				m.interleaved = hugepage.Make[T](need + need/4)
				m.results = hugepage.Make[T](m.pool.Size() * sparseRun * 2 * m.kernels.Width)
			}
			m.interleaving = true
			m.pool.RunIf(op.S.Cols*m.count >= shardEntries, ceilDiv(op.S.Cols, 8*sparseRun), m)
		}
		m.interleaving = false
		m.pool.Run(m.tasks, m)
	}
}

func (m *sparseMultiplier[T]) Do(task, worker int) {
	op, width := &m.op, m.width
	if m.interleaving {
		for from := task * 8 * sparseRun; from < min((task+1)*8*sparseRun, op.S.Cols); from += sparseRun {
			m.exchange(op.Src, from, min(sparseRun, op.S.Cols-from), m.interleaved[from*width:], true)
		}
		return
	}
	starts, indices, values := device.Values[int64](op.S.Starts), device.Values[int32](op.S.Indices), device.Values[T](op.S.Values)
	top, bottom := firstRow(starts, task), firstRow(starts, task+1)
	if m.count == 1 {
		lane := op.Lanes.At(m.first)
		m.kernels.SparseRows(device.Row[T](op.Dst, lane)[top:bottom], starts[top:bottom+1], indices, values, device.Row[T](op.Src, lane))
		return
	}
	results := m.results[worker*sparseRun*width:]
	for ; top < bottom; top += sparseRun {
		rows := min(sparseRun, bottom-top)
		m.kernel(results, starts[top:top+rows+1], indices, values, m.interleaved)
		m.exchange(op.Dst, top, rows, results, false)
	}
}

// exchange moves n entries of each lane of this pass into, or out of, interleaved form.
func (m *sparseMultiplier[T]) exchange(batch device.Matrix, from, n int, interleaved []T, into bool) {
	width, lanes := m.width, &m.op.Lanes
	for k := 0; k < m.count; {
		lane, neighbours := lanes.At(m.first+k), lanes.Neighbours(m.first+k, m.first+m.count)
		rows := device.Values[T](batch.Block(lane, from, neighbours, n))
		if into {
			m.kernels.Transpose(interleaved[k:], width, rows, batch.Stride, neighbours, n)
		} else {
			m.kernels.Transpose(rows, batch.Stride, interleaved[k:], width, n, neighbours)
		}
		k += neighbours
	}
}
