package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// Data are a standardised sample on a device, which has the ability WorkingSets.
type Data struct {
	Device device.Device
	X      design.Design
	Frame  *sample.Frame
	Gram   *hessian.Gram // nil unless X has been reduced to its Gram matrix
}

// Settings are the user's.
type Settings struct {
	MaxIterations int
	Scheme        splitting.Scheme
	Precision     int // 32, 64, or 0 to choose
}

// anyMethod reports whether the user has left the method open. Asking for a scheme or for float64 asks for Douglas–Rachford splitting.
func (s Settings) anyMethod() bool { return s.Precision != 64 && s.Scheme == splitting.Adaptive }

// Reduced is the problem on a working set.
type Reduced struct {
	Data
	Set     *WorkingSet
	Vectors *Vectors
	Hessian *hessian.Hessian
	Memory  *Memory
	Choice  *Choice
	Rows    *Rows
	Loss    Loss
	Check   *Check

	settings Settings
	columns  *allColumns
}

// NewReduced starts with an empty set. The origins are the paths' null models, from which the first lanes start.
func NewReduced(data Data, settings Settings, origins []*Lane) *Reduced {
	r := &Reduced{Data: data, settings: settings, Hessian: hessian.New(data.Device, data.X, data.Frame, data.Gram)}
	if settings.Precision == 64 {
		r.Hessian.Sharpen()
	}
	r.columns = newAllColumns(data, origins)
	r.Set = newWorkingSet(data.Frame, r.columns)
	r.Vectors = newVectors(r.columns, r.Set, origins)
	r.Memory = &Memory{data: data, set: r.Set, vectors: r.Vectors}
	r.Choice = newChoice(data, settings, r.Set, r.Hessian, r.Memory)
	certifier := &certifier{frame: data.Frame, columns: r.columns, set: r.Set, vectors: r.Vectors, hessian: r.Hessian, choice: r.Choice}
	r.Rows = &Rows{arena: device.Arena{Device: data.Device}, lasting: device.Arena{Device: data.Device}, sample: data.Frame.Sample, vectors: r.Vectors, hessian: r.Hessian, certifier: certifier}
	r.Check = &Check{data: data, columns: r.columns, set: r.Set, vectors: r.Vectors, rows: r.Rows, certifier: certifier}
	r.Loss = &taylorLoss{rows: r.Rows, hessian: r.Hessian, weighedAt: never}
	if r.Quadratic() {
		r.Loss = &squaredLoss{frame: data.Frame, set: r.Set, vectors: r.Vectors, hessian: r.Hessian, choice: r.Choice, rows: r.Rows, certifier: certifier}
	}
	return r
}

// Quadratic reports whether the loss is the squared one, for estimates of cost.
func (d Data) Quadratic() bool { return d.Frame.Sample.Problem.Loss.Quadratic }

// Release frees its memory on the device.
func (r *Reduced) Release() {
	r.Hessian.Release()
	for _, arena := range [...]*device.Arena{&r.columns.arena, &r.Set.arena, &r.Vectors.arena, &r.Vectors.onSet, &r.Rows.arena, &r.Rows.lasting} {
		arena.Release()
	}
}

// Load begins a block of lanes, and takes the new ones to their starts. Of other lanes, only the inactive ones given stay valid.
func (r *Reduced) Load(lanes, inactive []*Lane) {
	r.Vectors.load(lanes, inactive)
	if r.Gram == nil {
		r.Rows.reserve(lanes)
	}
}

// Change keeps the groups at the positions marked, adds others, and chooses the method for the lanes on that set.
func (r *Reduced) Change(stays []bool, added []int32, lanes []*Lane) {
	if len(added) > 0 || slices.Contains(stays, false) {
		kept := r.Set.change(stays, added)
		r.Vectors.keep(kept)
		r.Memory.limit(r.Hessian)
		r.Hessian.Follow(r.Set.Columns, kept)
		r.Loss.discardHessian()
		r.Choice.sparseGram, r.Choice.lifted = nil, nil
	}
	r.Choice.choose(lanes)
	if !r.Choice.ByCoordinates() {
		r.Loss.prepareHessian()
	}
}
