package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
)

const (
	// sparseTask is the number of nonzeros and rows in a task.
	sparseTask = plain.TaskEntries
	// sparseRun is the number of rows that are interleaved or separated at a time.
	sparseRun = 256
)

// A sparseMultiplier interleaves up to a cache line's worth of lanes, so that one
// pass over the nonzeros serves them all. A row that is longer than a task is cut where the tasks are.
type sparseMultiplier[T arith.Float] struct {
	base[T]
	op           device.SparseProduct
	first, count int // the lanes of this pass, as positions in the list
	tasks, width int
	kernel       func(dst []T, starts []int64, indices []int32, values, src []T)
	interleaving bool
	interleaved  []T
	results      []T // sparseRun interleaved rows for each worker
	// tails has, for each task, its sums of a long row that an earlier task began, and tailRows that row or −1.
	tails    []T
	tailRows []int
	workers  []padded[[2]int64] // the starts of a part of a row
}

func (m *sparseMultiplier[T]) sparseProduct(op device.SparseProduct) {
	m.op, m.workers = op, resize(m.workers, m.pool.Size())
	lanes := op.Lanes.Count(op.Dst.Rows)
	m.tasks = ceilDiv(op.S.Indices.Cols+op.S.Rows, sparseTask)
	for m.first = 0; m.first < lanes; m.first += m.width {
		m.width, m.kernel = m.kernels.Width, m.kernels.SparseBlock
		if m.kernels.SparsePair != nil && lanes-m.first > m.width {
			m.width, m.kernel = 2*m.width, m.kernels.SparsePair
		}
		m.count = min(m.width, lanes-m.first)
		if m.count > 1 {
			if need := op.S.Cols * m.width; len(m.interleaved) < need || m.results == nil {
				m.interleaved = hugepage.Make[T](need + need/4)
				m.results = hugepage.Make[T](m.pool.Size() * sparseRun * 2 * m.kernels.Width)
			}
			m.interleaving = true
			m.pool.RunIf(op.S.Cols*m.count >= shardEntries, ceilDiv(op.S.Cols, 8*sparseRun), m)
		}
		m.interleaving, m.tails, m.tailRows = false, resize(m.tails, m.tasks*m.width), resize(m.tailRows, m.tasks)
		m.pool.Run(m.tasks, m)
		for task, row := range m.tailRows {
			for k := 0; k < m.count && row >= 0; k++ {
				device.Row[T](op.Dst, op.Lanes.At(m.first+k))[row] += m.tails[task*m.width+k]
			}
		}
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
	starts, part := device.Values[int64](op.S.Starts), m.workers[worker].scratch[:]
	top, bottom := plain.FirstRow(starts, task), plain.FirstRow(starts, task+1)
	// share reports whether a row is long, and puts this task's entries of it in part.
	share := func(row int) bool {
		first := int64(task)*sparseTask - int64(row)
		part[0], part[1] = max(starts[row], first), min(starts[row+1], first+sparseTask)
		return starts[row+1]-starts[row] > sparseTask && part[0] < part[1]
	}
	m.tailRows[task] = -1
	if top > 0 && share(top-1) {
		m.tailRows[task] = top - 1
		m.multiply(m.tails[task*width:][:width], part)
	}
	if top < bottom && share(bottom-1) {
		bottom--
		m.store(bottom, part, worker)
	}
	for ; top < bottom; top += sparseRun {
		m.store(top, starts[top:min(top+sparseRun, bottom)+1], worker)
	}
}

// multiply gives the results of some rows, interleaved unless there is one lane.
func (m *sparseMultiplier[T]) multiply(dst []T, starts []int64) {
	indices, values := device.Values[int32](m.op.S.Indices), device.Values[T](m.op.S.Values)
	if m.count == 1 {
		m.kernels.SparseRows(dst[:len(starts)-1], starts, indices, values, device.Row[T](m.op.Src, m.op.Lanes.At(m.first)))
	} else {
		m.kernel(dst, starts, indices, values, m.interleaved)
	}
}

// store sets at most sparseRun rows of the result, from top.
func (m *sparseMultiplier[T]) store(top int, starts []int64, worker int) {
	if m.count == 1 {
		m.multiply(device.Row[T](m.op.Dst, m.op.Lanes.At(m.first))[top:], starts)
		return
	}
	results := m.results[worker*sparseRun*m.width:]
	m.multiply(results, starts)
	m.exchange(m.op.Dst, top, len(starts)-1, results, false)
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
