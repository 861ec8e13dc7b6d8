package denoise

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// A SigmaError says that a given noise level is far above all the variation in an image.
type SigmaError struct{ Remark }

func (e *SigmaError) Error() string { return e.String() }

// CheckSigma returns a *SigmaError if Sigma would only flatten the image, as when it is in counts. Solve itself takes any.
func (p *Problem) CheckSigma() error {
	if p.Sigma == 0 {
		return nil
	}
	if err := checkSamples(p.Image); err != nil {
		return err
	}
	spread, most := p.spread()
	if !(p.Sigma >= most && most > 0) {
		return nil
	}
	r := warningf("a noise of %g is far above the image's own spread of %.3g, and would leave it flat; ", p.Sigma, spread)
	scale, _ := p.Image.Units()
	scale = math.Abs(scale)
	switch {
	case p.Sigma/scale < most:
		r.before += notef("samples are divided by %.10g, so for %g of their own units give ", scale, p.Sigma).before
		r = r.naming("sigma", threeDigits(p.Sigma/scale), "")
	case scale == 1 && p.Sigma >= 1 && p.Sigma/math.MaxUint8 < most:
		r.before += notef("for %g levels of 255, give ", p.Sigma).before
		r = r.naming("sigma", threeDigits(p.Sigma/math.MaxUint8), "")
	default:
		r.before += "leave out "
		r = r.naming("sigma", "", " to have the noise measured")
	}
	return &SigmaError{r}
}

// spread returns the standard deviation of the samples, and the most noise that they could plausibly hold.
func (p *Problem) spread() (deviation, most float64) {
	const mostSamples, fewestSamples, far = 1 << 16, 16, 3
	samples, n := samplesOf(p.Image), p.Image.Len()
	var all, nonzero []float64
	for i := 0; i < n; i += n/mostSamples | 1 {
		v := samples.At(i)
		if math.IsNaN(v) {
			continue
		}
		all = append(all, v)
		if v != 0 {
			nonzero = append(nonzero, v)
		}
	}
	if len(all) < fewestSamples {
		return 0, 0
	}
	// A wide background of zeros would hide the spread of the rest.
	deviation = stat.StdDev(all, nil)
	if len(nonzero) > 1 {
		deviation = max(deviation, stat.StdDev(nonzero, nil))
	}
	return deviation, min(far*deviation, floats.Max(all)-floats.Min(all))
}
