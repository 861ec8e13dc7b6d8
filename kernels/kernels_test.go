package kernels

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// The seam's conformance suite reaches the tiles, the sparse products and the steps
// of the set in use. These tests compare the rest in every supported set with portable Go.

// guarded returns n random numbers at an odd alignment, with more on either side.
func guarded[T arith.Float](random *rand.Rand, n int) (values, frame []T) {
	before := 1 + random.IntN(7)
	for range before + n + 17 {
		frame = append(frame, T(random.NormFloat64()))
	}
	return frame[before : before+n], frame
}

func compareVectors[T arith.Float](t *testing.T, table *arith.Table[T], tolerance float64) {
	for name, call := range map[string]func(k *arith.Table[T], v [5][]T) T{
		"dot":      func(k *arith.Table[T], v [5][]T) T { return k.Dot(v[0], v[1]) },
		"axpy":     func(k *arith.Table[T], v [5][]T) T { k.Axpy(v[0], v[1], -1.5); return 0 },
		"multiply": func(k *arith.Table[T], v [5][]T) T { k.Multiply(v[0], v[1], v[2]); return 0 },
		"moments":  func(k *arith.Table[T], v [5][]T) T { k.Moments(v[0], v[1], v[2], v[3], 0.25); return 0 },
		"convert": func(k *arith.Table[T], v [5][]T) T {
			wide, narrow := make([]float64, len(v[0])), make([]float32, len(v[0]))
			for i := range wide {
				wide[i], narrow[i] = float64(v[2][i])/3, float32(v[3][i])
			}
			k.FromFloat64(v[0], wide)
			k.FromFloat32(v[1], narrow)
			return 0
		},
		"logistic": func(k *arith.Table[T], v [5][]T) T {
			for i := range v[1] {
				v[0][i], v[1][i] = v[0][i]*T(i), T(i%3)/2
			}
			return k.Logistic(v[0], v[1], v[2], v[3], v[4], 0.5)
		},
		"poisson": func(k *arith.Table[T], v [5][]T) T { return k.Poisson(v[0], v[1], v[1], v[2], v[3], v[4], 0.5) },
		"gamma":   func(k *arith.Table[T], v [5][]T) T { return k.Gamma(v[0], v[1], v[2], v[3], v[4], 0.5) },
		"huber":   func(k *arith.Table[T], v [5][]T) T { return k.Huber(v[0], v[1], v[2], v[3], v[4], 0.5, 0.7) },
		"squared": func(k *arith.Table[T], v [5][]T) T { return k.Huber(v[0], v[1], v[2], v[3], v[4], 0.5, T(math.Inf(1))) },
		"pearson": func(k *arith.Table[T], v [5][]T) T {
			for i, curvature := range v[1] {
				v[1][i] = 1 + curvature*curvature
			}
			return k.Pearson(v[0], v[1])
		},
		"ExpOfDifference": func(k *arith.Table[T], v [5][]T) T { return k.ExpOfDifference(v[0], v[1], v[2], 0.3) },
		"WeightedLog": func(k *arith.Table[T], v [5][]T) T {
			for i, x := range v[0] {
				v[0][i] = T(math.Exp(10 * float64(x)))
			}
			return k.WeightedLog(v[0], v[1])
		},
		"Softmax": func(k *arith.Table[T], v [5][]T) T { k.Softmax(v[0], v[1], v[2], v[3], 0.7); return 0 },
		"Divide":  func(k *arith.Table[T], v [5][]T) T { k.Divide(v[0], v[1], v[2]); return 0 },
	} {
		for n := range 140 {
			outcome := func(k *arith.Table[T]) []T {
				random := rand.New(rand.NewPCG(uint64(n), 0))
				var values, frames [5][]T
				for i := range values {
					values[i], frames[i] = guarded[T](random, n)
				}
				result := call(k, values) / T(1+n)
				return append(slices.Concat(frames[:]...), result)
			}
			want := outcome(portable[T]())
			for i, got := range outcome(table) {
				if !(math.Abs(float64(got-want[i])) <= tolerance*(1+math.Abs(float64(want[i])))) {
					t.Fatalf("%s of length %d: number %d is %g, not %g", name, n, i, got, want[i])
				}
			}
		}
	}
}

func TestVectorKernelsMatchPortableGo(t *testing.T) {
	if len(supported) == 1 {
		t.Skip("this machine has only the portable kernels")
	}
	for _, s := range supported[1:] {
		t.Run(s.name, func(t *testing.T) {
			compareVectors(t, s.float64, 1e-14)
			compareVectors(t, s.float32, 1e-5)
		})
	}
}

func TestLogisticKeepsItsDigitsInTheTails(t *testing.T) {
	for _, s := range supported {
		for link := -500.0; link < 500; link += 0.37 {
			slope, curvature := make([]float64, 1), make([]float64, 1)
			value := s.float64.Logistic([]float64{link}, []float64{0}, []float64{1}, slope, curvature, 0)
			p, q := 1/(1+math.Exp(-link)), 1/(1+math.Exp(link))
			for i, pair := range [][2]float64{{value, math.Log1p(math.Exp(link))}, {slope[0], p}, {curvature[0], p * q}} {
				if !(math.Abs(pair[0]/pair[1]-1) < 2e-15) {
					t.Fatalf("%s at %g: derivative %d is %g, not %g", s.name, link, i, pair[0], pair[1])
				}
			}
		}
	}
}

func TestNaNSurvivesEveryCurve(t *testing.T) {
	for _, s := range supported {
		for _, family := range []float64{arith.Folded, arith.LogSum, arith.Huber} {
			curve := arith.CurveOf[float64](&arith.Penalty{Family: family, Level: 1, Concavity: 0.1, Knee: 1, Lower: -1, Upper: 1}, 1)
			result := []float64{0}
			s.float64.Prox(result, []float64{math.NaN()}, &curve)
			if !math.IsNaN(result[0]) {
				t.Errorf("%s turns NaN into %g in family %g", s.name, result[0], family)
			}
		}
	}
}

func TestSettingOnlyLowersTheInstructionSet(t *testing.T) {
	best := supported[len(supported)-1].name
	for setting, want := range map[string]string{"": best, "AVX512": best, " portable": "portable", "avx2": supported[min(1, len(supported)-1)].name} {
		if got, err := choose(setting); err != nil || got.name != want {
			t.Errorf("%q gives %s and %v, want %s", setting, got.name, err, want)
		}
	}
	if _, err := choose("sse9"); err == nil {
		t.Error("an unknown instruction set is accepted")
	}
}
