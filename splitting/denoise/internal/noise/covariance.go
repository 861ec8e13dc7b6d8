package noise

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Covariances returns the covariance of the noise in a mix of the channels, at a gain of 1, once boxes of that many samples
// along each axis are replaced by their means. It is a cube of that side, by the distance in boxes along each axis.
func (m *Model) Covariances(mix []float64, box [3]int, side int) []float64 {
	cube, volume := make([]float64, side*side*side), float64(box[0]*box[1]*box[2])
	if m.components == nil {
		cube[0] = floats.Dot(mix, mix) * m.Deviation * m.Deviation / volume
	}
	for _, c := range m.components {
		share := floats.Dot(mix, c.mix)
		if !c.correlated {
			cube[0] += share * share * c.spectrum[0] / volume
			continue
		}
		inPlane := c.grain.covariances(box[m.axes[1]], box[m.axes[2]], side, m.bands.line)
		for at := range cube {
			distance := [3]int{at / side / side, at / side % side, at % side}
			cube[at] += share * share * inPlane[distance[m.axes[1]]*side+distance[m.axes[2]]] * c.grain.acrossPlanes(box[m.axes[0]], distance[m.axes[0]])
		}
	}
	return cube
}

// covariances is the cosine transform of the density, as it is left by means over boxes.
func (d density) covariances(rows, cols, side int, line bool) []float64 {
	const steps = 48
	frequency := func(i int) float64 { return (float64(i) + 0.5) / steps }
	response := func(box, distance int, f float64) float64 {
		passed := math.Sin(math.Pi*f*float64(box)/2) / math.Sin(math.Pi*f/2) / float64(box)
		return passed * passed * math.Cos(math.Pi*f*float64(box*distance)) / steps
	}
	along := make([][steps]float64, side)
	for k := range side * steps {
		along[k/steps][k%steps] = response(cols, k/steps, frequency(k%steps))
	}
	square := make([]float64, side*side)
	for i := range steps {
		var power [steps]float64
		down := frequency(i)
		if line {
			down = 0
		}
		for j := range power {
			power[j] = d.at(math.Hypot(down, frequency(j)))
		}
		for at := range square {
			square[at] += response(rows, at/side, frequency(i)) * floats.Dot(along[at%side][:], power[:])
		}
	}
	return square
}

// acrossPlanes returns the correlation between means of that many planes, times the share of the variance that they keep.
func (g *grain) acrossPlanes(planes, distance int) (sum float64) {
	for k := range planes * planes {
		apart := float64(distance*planes + k/planes - k%planes)
		sum += math.Pow(min(g.planeCorrelation, mostPlaneCorrelation), apart*apart)
	}
	return sum / float64(planes*planes)
}
