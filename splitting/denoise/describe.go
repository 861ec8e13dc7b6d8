package denoise

import (
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

// describe returns a field's noise for the user, on the scale of samples that are unit times the field's.
func describe(m *noise.Model, f *noise.Field, unit float64) Noise {
	n := Noise{
		Deviation: unit * m.Deviation, Correlated: m.Correlated(), Photons: m.PhotonSize > 0, Repeats: m.Repeats,
		Alternative: unit * m.Alternative, Camera: m.Camera, Uncertain: m.Uncertain,
	}
	// Weaker stripes than this are lost in what is left of the other noise.
	notableStripes := func(deviation float64) float64 {
		if deviation > m.Deviation/4 && m.Deviation > 0 && !m.Uncertain {
			return unit * deviation
		}
		return 0
	}
	rows, columns := f.Stripes()
	n.Rows, n.Columns = notableStripes(rows), notableStripes(columns)
	n.Channels, n.ChannelCorrelation = m.Channels()
	for i := range n.Channels {
		n.Channels[i] *= unit
	}
	// A small image shows a lesser spread than this by chance.
	const notable = 1.4
	if weakest, strongest := m.Extremes(); strongest.Value > notable*weakest.Value {
		n.Weakest, n.Strongest = Level{unit * weakest.Brightness, unit * weakest.Value}, Level{unit * strongest.Brightness, unit * strongest.Value}
	}
	return n
}
