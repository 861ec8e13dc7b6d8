package noise

import (
	"bytes"
	"encoding/gob"
)

// A record is what the priors read of a Model. The evidence on which it was chosen is left out.
type record struct {
	Deviation, PhotonSize float64
	Camera                bool
	Components            []componentRecord
	Gains                 []curve
	Axes                  [3]int
	Centres               spectrum
	Line                  bool
}

type componentRecord struct {
	Mix                        []float64
	Spectrum                   spectrum
	Variance, PlaneCorrelation float64
	Correlated                 bool
	Density                    [][2]float64
}

// GobEncode lets a model that was measured once serve other processes.
func (m *Model) GobEncode() ([]byte, error) {
	r := record{Deviation: m.Deviation, PhotonSize: m.PhotonSize, Camera: m.Camera, Gains: m.gains, Axes: m.axes}
	if m.bands != nil {
		r.Centres, r.Line = m.bands.centres, m.bands.line
	}
	for _, c := range m.components {
		entry := componentRecord{Mix: c.mix, Spectrum: c.spectrum, Variance: c.variance, PlaneCorrelation: c.grain.planeCorrelation, Correlated: c.correlated}
		for _, n := range c.grain.density {
			entry.Density = append(entry.Density, [2]float64{n.frequency, n.variance})
		}
		r.Components = append(r.Components, entry)
	}
	var out bytes.Buffer
	err := gob.NewEncoder(&out).Encode(r)
	return out.Bytes(), err
}

// GobDecode undoes GobEncode.
func (m *Model) GobDecode(data []byte) error {
	var r record
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&r); err != nil {
		return err
	}
	*m = Model{Deviation: r.Deviation, PhotonSize: r.PhotonSize, Camera: r.Camera, gains: r.Gains, axes: r.Axes, bands: &bands{centres: r.Centres, line: r.Line}}
	for _, entry := range r.Components {
		c := component{mix: entry.Mix, spectrum: entry.Spectrum, variance: entry.Variance, correlated: entry.Correlated}
		c.grain.planeCorrelation = entry.PlaneCorrelation
		for _, n := range entry.Density {
			c.grain.density = append(c.grain.density, knot{n[0], n[1]})
		}
		m.components = append(m.components, c)
	}
	return nil
}
