package images

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// PSNR returns the peak signal-to-noise ratio of img in decibels, which is +Inf if it equals the reference.
// The peak is 1, or the spread of the reference's samples if that is greater. Samples that either image misses are left out.
func PSNR(reference, img *Image) (float64, error) {
	a, b, peak, err := againstReference(reference, img)
	if err != nil {
		return 0, err
	}
	sum, count := 0.0, 0.0
	for i := range a.Data.Len() {
		if !eitherMisses(a, b, i) {
			difference := (a.Data.At(i) - b.Data.At(i)) / peak
			sum, count = sum+difference*difference, count+1
		}
	}
	return 10 * math.Log10(count/sum), nil
}

// ScaleMismatch says how a reference differs from an image, if by more than noise could, as when one is in counts and the other is not.
// Otherwise it returns nothing.
func ScaleMismatch(reference, img *Image) (string, error) {
	a, b, _, err := againstReference(reference, img)
	if err != nil {
		return "", err
	}
	const mostSamples, fewestSamples, notable = 1 << 16, 16, 1.5
	var clean, noisy []float64
	for i := 0; i < a.Data.Len(); i += a.Data.Len()/mostSamples | 1 {
		if !eitherMisses(a, b, i) {
			clean, noisy = append(clean, a.Data.At(i)), append(noisy, b.Data.At(i))
		}
	}
	if len(clean) < fewestSamples {
		return "", nil
	}
	cleanMean, cleanSpread := stat.MeanStdDev(clean, nil)
	mean, spread := stat.MeanStdDev(noisy, nil)
	// Noise adds to the image's spread, but not to the part that a regression on the reference explains. Allow four standard errors.
	explained := stat.Covariance(clean, noisy, nil)/cleanSpread - 4*spread/math.Sqrt(float64(len(clean)))
	if cleanSpread <= notable*spread && !(explained > notable*cleanSpread) && math.Abs(mean-cleanMean) <= max(spread, cleanSpread) {
		return "", nil
	}
	units := func(img *Image) string {
		if scale, _ := img.Units(); scale != 1 {
			return fmt.Sprintf(" once divided by %.10g", scale)
		}
		return ""
	}
	return fmt.Sprintf("it runs from %.3g to %.3g%s, and the image from %.3g to %.3g%s",
		floats.Min(clean), floats.Max(clean), units(reference), floats.Min(noisy), floats.Max(noisy), units(img)), nil
}

func eitherMisses(a, b *raster.Raster, i int) bool {
	return a.Missing != nil && a.Missing[i] || b.Missing != nil && b.Missing[i]
}

// SSIM returns the mean structural similarity over all frames and channels, as scikit-image defines it
// by default: a uniform window of 7 along each axis, and sample covariances. The data range is PSNR's peak.
// Along an axis shorter than 7, the window is the largest odd size that fits. Windows with a missing sample are left out.
func SSIM(reference, img *Image) (float64, error) {
	a, b, peak, err := againstReference(reference, img)
	if err != nil {
		return 0, err
	}
	window := func(n int) int { return min(7, n-1+n%2) }
	s := similarity{a: a, b: b, peak: peak, wz: window(a.Depth), wy: window(a.Height), wx: window(a.Width)}
	depth, height, width := a.Depth-s.wz+1, a.Height-s.wy+1, a.Width-s.wx+1
	const bandRows, bandColumns = 128, 1024
	down, across := raster.Pieces(height, bandRows), raster.Pieces(width, bandColumns)
	sums := make([]float64, a.Frames*a.Channels*depth*down*across)
	counts := make([]float64, len(sums))
	err = raster.Parallel(len(sums), func(rows *[]moments, i int) error {
		x, y, plane := i%across*bandColumns, i/across%down*bandRows, i/across/down
		corner := (plane/depth*a.Depth+plane%depth)*a.Height*a.Width + y*a.Width + x
		if *rows == nil {
			*rows = make([]moments, (s.wy+1)*(min(bandColumns, width)+s.wx))
		}
		sums[i], counts[i] = s.sum(*rows, corner, min(bandRows, height-y), min(bandColumns, width-x))
		return nil
	})
	total, windows := 0.0, 0.0
	for i, sum := range sums {
		total, windows = total+sum, windows+counts[i]
	}
	return total / windows, err
}

func matching(first, second *Image) (a, b *raster.Raster, err error) {
	a, err = first.raster()
	if err != nil {
		return nil, nil, err
	}
	b, err = second.raster()
	if err != nil {
		return nil, nil, err
	}
	if a.Shape != b.Shape {
		return nil, nil, fmt.Errorf("an image of %v cannot be compared with one of %v", a.Shape, b.Shape)
	}
	return a, b, nil
}

func againstReference(reference, img *Image) (a, b *raster.Raster, peak float64, err error) {
	a, b, err = matching(reference, img)
	if err != nil {
		return nil, nil, 0, err
	}
	if (a.Model == raster.Inverted) != (b.Model == raster.Inverted) && !a.Model.Coloured() && !b.Model.Coloured() {
		a, b = a.Displayed(), b.Displayed()
	}
	lo, hi := a.Data.Extremes(a.Missing)
	return a, b, max(1, hi-lo), nil
}

// moments are sums of a, b, a² + b² and ab, and a count of missing samples.
type moments struct{ a, b, squares, product, missing float64 }

func (m *moments) add(n moments, sign float64) {
	*m = moments{m.a + sign*n.a, m.b + sign*n.b, m.squares + sign*n.squares, m.product + sign*n.product, m.missing + sign*n.missing}
}

type similarity struct {
	a, b       *raster.Raster
	peak       float64
	wz, wy, wx int
}

// sum adds the similarity of height×width windows, the first of which starts at sample corner.
// It slides sums down the columns and then along each row.
func (s similarity) sum(scratch []moments, corner, height, width int) (total, windows float64) {
	clear(scratch)
	span, area, scale := width+s.wx-1, s.a.Height*s.a.Width, 1/s.peak
	columns, recent := scratch[:span], scratch[span:]
	// Sums are taken about a nearby value, or a large offset would swamp the variances.
	first := corner
	for first < min(corner+area, s.a.Data.Len()-1) && eitherMisses(s.a, s.b, first) {
		first++
	}
	origin := 0.0
	if !eitherMisses(s.a, s.b, first) {
		origin = s.a.Data.At(first)
	}
	n := float64(s.wz * s.wy * s.wx)
	perSample, perFreedom, centre := 1/n, 1/max(n-1, 1), origin*scale
	for y := range height + s.wy - 1 {
		row := recent[y%s.wy*span:][:span]
		for x := range row {
			var m moments
			for z := range s.wz {
				i := corner + z*area + y*s.a.Width + x
				if eitherMisses(s.a, s.b, i) {
					m.missing++
					continue
				}
				a, b := (s.a.Data.At(i)-origin)*scale, (s.b.Data.At(i)-origin)*scale
				m.add(moments{a, b, a*a + b*b, a * b, 0}, 1)
			}
			columns[x].add(row[x], -1)
			columns[x].add(m, 1)
			row[x] = m
		}
		if y < s.wy-1 {
			continue
		}
		var m moments
		for x, column := range columns {
			m.add(column, 1)
			if x < s.wx-1 {
				continue
			}
			const c1, c2 = 0.01 * 0.01, 0.03 * 0.03
			a, b := m.a*perSample, m.b*perSample
			variances, covariance := (m.squares-m.a*a-m.b*b)*perFreedom, (m.product-m.a*b)*perFreedom
			a, b = a+centre, b+centre
			if m.missing == 0 {
				total += (2*a*b + c1) * (2*covariance + c2) / ((a*a + b*b + c1) * (variances + c2))
				windows++
			}
			m.add(columns[x-s.wx+1], -1)
		}
	}
	return total, windows
}
