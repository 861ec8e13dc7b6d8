package newton

// A Method minimises a round's model.
type Method int

// The methods.
const (
	DouglasRachford Method = iota
	CoordinateDescent
	Lanczos
	Multipliers // is that of package quantile
	QuasiNewton // is that of package lbfgs
	methods
)

// spend counts some iterations of a method.
func (l *Lane) spend(method Method, iterations int) {
	l.Iterations += iterations
	l.spent[method] += iterations
}

// spendUnfactored tells the Hessian how hard the problem is without a factor.
func (r *Reduced) spendUnfactored(l *Lane, iterations int) {
	l.unfactored += iterations
	r.Hessian.Steps = max(r.Hessian.Steps, float64(l.unfactored))
}

// MethodOf returns the method that took most of a lane's iterations. One that needed none gets the method of the present set.
func (c *Choice) MethodOf(l *Lane) Method {
	most := DouglasRachford
	if c.chosen {
		most = CoordinateDescent
	}
	for method, iterations := range l.spent {
		if iterations > l.spent[most] {
			most = Method(method)
		}
	}
	return most
}
