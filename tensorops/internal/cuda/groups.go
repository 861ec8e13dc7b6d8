package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

// patchGrid returns the kernels' PatchGrid.
func patchGrid(g *device.PatchGrid) (fields record) {
	for _, byAxis := range [...][3]int{g.Sides, g.Patch, g.Step, g.Reach, g.References()} {
		fields = append(fields, byAxis[0], byAxis[1], byAxis[2])
	}
	return append(fields, g.Pitch())
}

func (e *Engine) MatchPatches(op device.MatchPatches) {
	if !e.enter() {
		return
	}
	defer e.leave()
	e.launch("matchPatches", op.Guide.Kind, grid{op.Groups(), 1, maxThreads}, patchGrid(&op.PatchGrid), op.Guide, op.Members)
}

func (e *Engine) FilterGroups(op device.FilterGroups) {
	if !e.enter() {
		return
	}
	defer e.leave()
	kind, shape, totals := op.Data.Kind, patchGrid(&op.PatchGrid), e.take(device.Int64, op.Data.Rows+1, op.Len())
	defer e.Release(totals)
	e.zero(totals)
	e.launch("filterGroups", kind, grid{op.Groups(), 1, maxThreads}, shape, op.Members, op.Pilot, op.Data, op.Variances, op.Correlations, totals, op.Residuals)
	e.launch("averageGroups", kind, byRows(1, op.Len()), shape, op.Result, op.Data, totals)
}
