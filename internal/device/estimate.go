package device

// A Card has the published peak rates of a GPU, each a second.
type Card struct {
	Name      string
	Bandwidth float64    // bytes of its memory
	Flops     [2]float64 // by Kind, without tensor cores
}

// These stand for all the GPUs that have fast float64, and for all that do not.
var (
	DataCentre = Card{"H100 SXM", 3.35e12, [2]float64{Float64: 34e12, Float32: 67e12}}
	Consumer   = Card{"RTX 4070", 504e9, [2]float64{Float64: 0.455e12, Float32: 29e12}}
)

// CardFor returns the one that stands for a GPU.
func CardFor(prefersFloat32 bool) Card {
	if prefersFloat32 {
		return Consumer
	}
	return DataCentre
}

// These are taken to be the same on every card.
const (
	launchSeconds, waitSeconds = 5e-6, 10e-6
	// stepSeconds is for a basic block of one thread, of which about one in twenty waits for memory.
	stepSeconds = 30e-9
	// BusRate is the bytes a second that the host packs and sends.
	BusRate = 10e9
	// peakShare is what kernels reach of a published rate.
	peakShare = 0.6
)

// A Load is what some work asks of a GPU.
type Load struct {
	Launches, Waits float64
	Span            float64    // the basic blocks of each launch's slowest thread, summed
	Bytes           float64    // through its memory
	Flops           [2]float64 // by Kind
	Moved           float64    // bytes across the bus
}

// Over takes the bytes, the flops and the bytes moved to be for one entry, and returns the load of so many.
func (l Load) Over(entries int) Load {
	n := float64(entries)
	l.Bytes, l.Flops, l.Moved = n*l.Bytes, [2]float64{n * l.Flops[0], n * l.Flops[1]}, n*l.Moved
	return l
}

// Plus adds a multiple of another load.
func (l Load) Plus(times float64, o Load) Load {
	return Load{
		l.Launches + times*o.Launches, l.Waits + times*o.Waits, l.Span + times*o.Span, l.Bytes + times*o.Bytes,
		[2]float64{l.Flops[0] + times*o.Flops[0], l.Flops[1] + times*o.Flops[1]}, l.Moved + times*o.Moved,
	}
}

// Seconds estimates the time of a load. The host launches while the GPU runs, and a launch overlaps its arithmetic with its memory.
func (c Card) Seconds(l Load) float64 {
	busy := max(l.Bytes/c.Bandwidth, l.Flops[Float64]/c.Flops[Float64]+l.Flops[Float32]/c.Flops[Float32]) / peakShare
	return max(l.Launches*launchSeconds, l.Span*stepSeconds) + busy + l.Waits*waitSeconds + l.Moved/BusRate
}

// usualKind is the one that a solver left to choose iterates in.
func usualKind(d Device) Kind {
	if d.PrefersFloat32() {
		return Float32
	}
	return Float64
}

// InEntries gives the time of a load on a GPU as the size of the dense matrix that it could multiply a batch by meanwhile.
// A batch has so few lanes that this is bound by memory. On the host it returns 0.
func InEntries(d Device, l Load) float64 {
	if d.OnHost() {
		return 0
	}
	card := CardFor(d.PrefersFloat32())
	return card.Seconds(l) / card.Seconds(Load{Bytes: float64(usualKind(d).Size())})
}
