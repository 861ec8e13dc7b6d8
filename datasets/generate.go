package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Design describes a random regression problem. The same design gives the same problem on any number of threads.
type Design struct {
	// Kind is how X is drawn. Three kinds are dense, with standard normal entries: "independent" (the default),
	// "ar1", where columns j and k have the correlation Correlation^|j-k|, and "equicorrelated".
	// Two are sparse, with PerRow draws of a column in each row: "text" counts the draws, where column j has
	// a probability near 1/j, and "sparse" draws uniformly and has normal entries.
	Kind        string
	Rows, Cols  int
	Correlation float64
	PerRow      int // by default 60, or Cols if that is less

	Nonzero int  // true coefficients of each target
	Targets int  // by default 1
	Joint   bool // the targets, or the classes, depend on the same features
	// Response is one of Responses, and by default "squared". A "logistic" one is 0 or 1, and a "multinomial" one numbers its Classes,
	// by default 3, from 0. A "tweedie" one has the power 1.5. For "cox", Y is the times and then the events, of which about 30% are 0.
	Response string
	Classes  int
	// SNR is the ratio of the standard deviations of signal and noise; by default 3. The noise of a class is that of
	// its latent variable. The logarithm of a mean deviates by SNR/4, at most 2, and that of a hazard by SNR/3.
	SNR  float64
	Seed uint64
}

// Problem is generated data, with the coefficients that made it.
type Problem struct {
	X          Matrix
	Y, Truth   [][]float64 // a slice for each target; the Truth of a multinomial response has one for each class
	Intercepts []float64
}

// Responses lists the kinds of target that can be generated, by the losses that suit them.
func Responses() []string {
	return []string{"squared", "logistic", "poisson", "gamma", "tweedie", "multinomial", "cox"}
}

// Validate refuses a design that is impossible. Generate calls it.
func (d Design) Validate() error {
	if err := errors.Join(
		oneOf("the design", d.Kind, "independent", "ar1", "equicorrelated", "text", "sparse"),
		oneOf("the response", d.Response, Responses()...),
	); err != nil {
		return err
	}
	switch correlated := d.Kind == "ar1" || d.Kind == "equicorrelated"; {
	case d.Rows < 1 || d.Cols < 1 || d.Rows > matrixfile.MaxRows || d.Cols > matrixfile.MaxFeatures:
		return fmt.Errorf("a design needs 1 to %d rows and 1 to %d columns, not %d × %d", matrixfile.MaxRows, matrixfile.MaxFeatures, d.Rows, d.Cols)
	case d.Nonzero < 0 || d.Nonzero > d.Cols:
		return fmt.Errorf("the number of true coefficients must be from 0 to the %d columns, not %d", d.Cols, d.Nonzero)
	case d.PerRow < 0 || d.Targets < 0:
		return errors.New("the numbers of draws per row and of targets cannot be negative")
	case d.Classes != 0 && (d.Response != "multinomial" || d.Classes < 2 || d.Classes > maxLevels):
		return fmt.Errorf("only a multinomial response has classes, and from 2 to %d", maxLevels)
	case d.Targets > 1 && (d.Response == "multinomial" || d.Response == "cox"):
		return fmt.Errorf("a %s response is one target", d.Response)
	case !correlated && d.Correlation != 0:
		return errors.New("only the designs ar1 and equicorrelated take a correlation")
	case !(math.Abs(d.Correlation) < 1) || d.Kind == "equicorrelated" && d.Correlation < 0:
		return fmt.Errorf("the correlation must be below 1, and above -1 for ar1 or at least 0 for equicorrelated, not %v", d.Correlation)
	case d.SNR != 0 && !(d.SNR >= 1e-100 && d.SNR <= 1e100):
		return fmt.Errorf("the signal-to-noise ratio must be positive and finite, not %v", d.SNR)
	}
	return nil
}

// Generate draws a problem.
func Generate(d Design) (*Problem, error) {
	if err := d.Validate(); err != nil {
		return nil, err
	}
	d.PerRow, d.Targets, d.SNR = cmp.Or(d.PerRow, min(60, d.Cols)), max(d.Targets, 1), cmp.Or(d.SNR, 3)
	if d.Response == "multinomial" {
		d.Targets = cmp.Or(d.Classes, 3)
	}
	sparse, size := d.Kind == "text" || d.Kind == "sparse", memory.Product(d.Rows, d.Cols, 8)
	if sparse {
		size = memory.Product(d.Rows, d.PerRow, 12)
	}
	size = min(size, 1<<61) + min(memory.Product(d.Rows+d.Cols+8, d.Targets, 16), 1<<61)
	if err := memory.Check(fmt.Sprintf("a problem of %d × %d", d.Rows, d.Cols), size); err != nil {
		return nil, err
	}
	p := &Problem{Y: make([][]float64, d.Targets), Truth: make([][]float64, d.Targets), Intercepts: make([]float64, d.Targets)}
	if sparse {
		p.X = d.sparse()
	} else {
		p.X = d.dense()
	}
	source.Each(d.Targets, func(k int) { p.Y[k], p.Truth[k], p.Intercepts[k] = d.respond(p.X, k) })
	switch d.Response {
	case "multinomial":
		p.Y = [][]float64{winners(p.Y)}
	case "cox":
		p.Y = append(p.Y, censor(p.Y[0], d.stream(-2)))
	}
	return p, nil
}

// stream returns the random numbers of a row, or for a negative index of a target.
func (d Design) stream(index int) *rand.Rand {
	scramble := rand.NewPCG(d.Seed, uint64(index))
	return rand.New(rand.NewPCG(scramble.Uint64(), scramble.Uint64()))
}

// eachRow draws the rows in parallel, in batches of a fixed size that each have their own stream.
func (d Design) eachRow(length int, draw func(i int, random *rand.Rand)) {
	batch := max(1, 1<<14/length)
	source.Each((d.Rows+batch-1)/batch, func(k int) {
		random := d.stream(k)
		for i := k * batch; i < min(d.Rows, (k+1)*batch); i++ {
			draw(i, random)
		}
	})
}

func (d Design) dense() *Dense {
	x, rho := &Dense{Rows: d.Rows, Cols: d.Cols, Values: hugepage.Make[float64](d.Rows * d.Cols)}, d.Correlation
	d.eachRow(d.Cols, func(i int, random *rand.Rand) {
		row, shared := x.Values[i*d.Cols:][:d.Cols], random.NormFloat64()
		if d.Kind == "equicorrelated" {
			common, own := math.Sqrt(rho)*shared, math.Sqrt(1-rho)
			for j := range row {
				row[j] = common + own*random.NormFloat64()
			}
			return
		}
		for j, own := 0, math.Sqrt(1-rho*rho); j < len(row); j++ {
			shared = rho*shared + own*random.NormFloat64()
			row[j] = shared
		}
	})
	return x
}

// column draws a column. For text it is log-uniform, which is Zipf's law in its continuous form.
func (d Design) column(random *rand.Rand, logRange float64) int32 {
	if d.Kind != "text" {
		return int32(random.IntN(d.Cols))
	}
	return int32(min(int(math.Exp(random.Float64()*logRange)), d.Cols) - 1)
}

func (d Design) sparse() *Sparse {
	x := &Sparse{Rows: d.Rows, Cols: d.Cols, Starts: make([]int64, d.Rows+1),
		Indices: make([]int32, d.Rows*d.PerRow), Values: make([]float64, d.Rows*d.PerRow)}
	logRange := math.Log1p(float64(d.Cols))
	d.eachRow(d.PerRow, func(i int, random *rand.Rand) {
		indices, values := x.Indices[i*d.PerRow:][:d.PerRow], x.Values[i*d.PerRow:]
		for k := range indices {
			indices[k] = d.column(random, logRange)
		}
		slices.Sort(indices)
		// The first of equal draws takes the value, and the others are marked for removal.
		for k, first := 0, 0; k < len(indices); k++ {
			if k > 0 && indices[k] == indices[first] {
				indices[k] = -1
			} else {
				first = k
			}
			if d.Kind == "text" {
				values[first]++
			} else {
				values[k] = random.NormFloat64()
			}
		}
		x.Starts[i+1] = int64((i + 1) * d.PerRow)
	})
	reindex(x, func(_ int, col int32) int32 { return col })
	return x
}
