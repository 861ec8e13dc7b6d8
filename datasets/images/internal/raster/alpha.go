package raster

// folding is what an image was before its alpha became channels.
type folding struct {
	channels, alphaChannels int
	model                   Model
	premultiplied           bool
}

// FoldAlpha makes alpha the last of the channels, which are then independent.
func (r *Raster) FoldAlpha() {
	if r.AlphaChannels == 0 {
		return
	}
	was := *r
	r.folded = &folding{r.Channels, r.AlphaChannels, r.Model, r.Premultiplied}
	r.Channels += r.AlphaChannels
	r.AlphaChannels, r.Premultiplied, r.Model, r.Missing = 0, false, Intensity, nil
	r.copyPlanes(&was)
}

// Unfolded returns the image in the form that it had before FoldAlpha.
func (r *Raster) Unfolded() *Raster {
	f := r.folded
	if f == nil || r.Channels != f.channels+f.alphaChannels {
		return r
	}
	out := *r
	out.Channels, out.AlphaChannels, out.Model, out.Premultiplied = f.channels, f.alphaChannels, f.model, f.premultiplied
	out.folded, out.Missing = nil, nil
	out.copyPlanes(r)
	return &out
}

// copyPlanes copies the samples, if any, from an image that has the same planes but a different number of them as alpha.
func (r *Raster) copyPlanes(from *Raster) {
	if from.Data.Len() == 0 {
		return
	}
	wide := from.Data.F64 != nil
	r.Data, r.Alpha = NewSamples(r.PerChannel()*r.Channels, wide), NewSamples(r.PerChannel()*r.AlphaChannels, wide)
	channels := r.Channels + r.AlphaChannels
	for plane := range r.Frames * channels * r.Depth {
		frame, c, z := plane/r.Depth/channels, plane/r.Depth%channels, plane%r.Depth
		r.Plane(frame, c, z).Copy(from.Plane(frame, c, z))
		if from.Missing == nil || c >= r.Channels {
			continue
		}
		// A mask hides alpha with the rest of its pixel.
		for i, missing := range from.Missing[from.PlaneStart(frame, min(c, from.Channels-1), z):][:r.Height*r.Width] {
			if missing {
				r.Mark(r.PlaneStart(frame, c, z) + i)
			}
		}
	}
}
