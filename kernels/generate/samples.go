package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// samples is a kernel on an arith.Samples.
type samples struct {
	mixed
	record, run Mem
	axes        []axis
}

// An axis is an arith.Axis.
type axis struct {
	before, after, xBefore, x pointer
	weightBefore, weight      Op
}

func (t *target) beginSamples(kernel, entry string, size int) *samples {
	s := new(samples)
	s.mixed, s.record = t.beginMixed(kernel, entry, "Samples", size)
	s.run = Mem{Base: field(s.record)}
	return s
}

func (s *samples) number(i int) Mem { return s.record.Offset(40 + i*s.size) }
func (s *samples) axis(k int) Mem   { return s.run.Offset(32 + k*(32+2*s.size)) }

// own returns the run's place in u, and in a noisy image whose samples have that size.
func (s *samples) own(noisySize int) (u, noisy Register) {
	return computed(s.record.Offset(8), s.run, s.stored)(), computed(s.record.Offset(24), s.run, noisySize)()
}

// eachSample emits body over the run, with a cursor for the samples that have one before them.
func (s *samples) eachSample(body func(c, followers cursor)) {
	s.eachWithEdges(s.run.Offset(8), s.run.Offset(24), true, func(c cursor) { body(c, c.from(s.run.Offset(16))) })
}

// addAxis appends an axis without its neighbours, whose weights are multiplied by a factor.
func (s *samples) addAxis(factor Op, place func(pointer) pointer) *axis {
	at, x := s.axis(len(s.axes)), s.record.Offset(16)
	weight := func(i int) Op {
		v := s.broadcast(at.Offset(32 + i*s.size))
		if factor != nil {
			s.mul(v, factor, v)
		}
		return s.keep(v)
	}
	s.axes = append(s.axes, axis{
		xBefore: place(computed(x, at.Offset(16), s.size)), x: place(computed(x, at.Offset(24), s.size)),
		weightBefore: weight(0), weight: weight(1),
	})
	return &s.axes[len(s.axes)-1]
}

func (s *samples) addAdjoint(c, followers cursor, sum VecVirtual) {
	own := mixed{s.target, s.size}
	times := func(accumulate func(a, b, sum Op), weight Op, c cursor, array pointer) {
		if s.wide() {
			accumulate(weight, own.operand(c, array()), sum)
		} else {
			accumulate(c.load(array()), weight, sum)
		}
	}
	for _, axis := range s.axes {
		times(s.fma, axis.weightBefore, followers, axis.xBefore)
		times(s.fnma, axis.weight, c, axis.x)
		followers = c
	}
}

func relax(t *target) {
	for form := range 4 {
		masked := form >= 2
		kernel, entry := numbered("Relax", form)
		s := t.beginSamples(kernel, entry, t.size)
		gain, pull := s.constant(s.number(0)), s.broadcast(s.number(1))
		var couplings []Op
		for k := range 2 + form%2 {
			place := pointer.held
			if k == 2 {
				place = pointer.parked
			}
			axis, at := s.addAxis(pull, place), s.axis(k)
			axis.before = place(computed(s.record.Offset(8), at, s.size))
			if k > 0 {
				axis.after = place(computed(s.record.Offset(8), at.Offset(8), s.size))
			}
			coupling := s.broadcast(at.Offset(32 + s.size))
			s.mul(coupling, axis.weight, coupling)
			couplings = append(couplings, s.keep(coupling))
		}
		us, noisy := s.own(s.size)
		s.eachSample(func(c, followers cursor) {
			u := c.load(us)
			// drop returns how far u is above some neighbours, or zero where there are none.
			drop := func(c cursor, neighbours Mem) VecVirtual {
				v := s.vector()
				if c.mask == nil {
					s.sub(u, neighbours, v)
				} else {
					s.sub(u, c.loadFrom(neighbours), v)
					c.trim(v)
				}
				if masked {
					s.zeroMissing(v, v)
				}
				return v
			}
			// Two sums make a shorter chain than one.
			adjoint, fall := s.zero(), drop(c, c.address(noisy))
			s.addAdjoint(c, followers, adjoint)
			s.mul(fall, gain, fall)
			for k, axis := range s.axes {
				var before, after VecVirtual
				if at := c.address(axis.before()); k == 0 {
					before, after = drop(followers, at), drop(c.below(s.run.Offset(24)), at.Offset(s.size))
				} else {
					before, after = drop(c, at), drop(c, c.address(axis.after()))
				}
				s.add(before, after, before)
				s.fma(before, couplings[k], fall)
			}
			s.sub(adjoint, fall, adjoint)
			s.add(u, adjoint, u)
			c.store(u, us)
		})
		s.end()
	}
}

func stationarity(t *target) {
	for form := range 2 {
		kernel, entry := numbered("Stationarity", form)
		t.beginSamples(kernel, entry, 8).stationarity(form == 1)
	}
}

func (s *samples) stationarity(masked bool) {
	for range 3 {
		s.addAxis(nil, pointer.held)
	}
	fidelity, violation := s.zero(), s.zero()
	loop := func(source mixed) {
		u, noisy := s.own(source.stored)
		s.eachSample(func(c, followers cursor) {
			sum := s.sample(c, u)
			if masked {
				b := source.sample(c, noisy)
				s.sub(sum, b, sum)
				s.zeroMissing(sum, b)
			} else {
				s.sub(sum, source.operand(c, noisy), sum)
			}
			s.fma(sum, sum, fidelity)
			s.addAdjoint(c, followers, sum)
			s.fma(sum, sum, violation)
		})
	}
	done := s.label("summed")
	if s.stored != s.size {
		s.when(s.record.Offset(32), func() {
			loop(mixed{s.target, s.size})
			JMP(LabelRef(done))
		})
	}
	loop(s.mixed)
	Label(done)
	for i, sum := range []VecVirtual{fidelity, violation} {
		s.moveScalar(s.total(sum), s.number(2+i))
	}
	s.end()
}
