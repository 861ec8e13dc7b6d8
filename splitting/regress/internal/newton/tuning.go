package newton

// Tuning is what a solver has learnt about a series, and need not learn again further down its path.
type Tuning struct {
	stiffness                     [2]float64
	damping, epochs, steps        float64
	calibration, epochCalibration float64
	widest                        int
}

// Tuning returns what is known so far.
func (s *Solver) Tuning(series *Series) Tuning {
	tuners := &s.iteration.tuners
	return Tuning{[2]float64{tuners[0].stiffness, tuners[1].stiffness}, s.search.damping, s.on.Choice.epochs, s.on.Hessian.Steps, series.calibration, series.epochCalibration, s.on.Choice.widest}
}

// SetTuning starts from what another solver knew.
func (s *Solver) SetTuning(series *Series, t Tuning) {
	for k, stiffness := range t.stiffness {
		s.iteration.tuners[k].stiffness = stiffness
	}
	s.search.damping, s.on.Choice.epochs, s.on.Hessian.Steps, series.calibration, series.epochCalibration = t.damping, t.epochs, t.steps, t.calibration, t.epochCalibration
	s.on.Choice.widest = t.widest
	s.on.Hessian.StartBlock()
}
