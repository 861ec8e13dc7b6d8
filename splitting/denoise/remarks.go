package denoise

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/internal/plural"
)

// A Remark tells the user what was assumed about an image, or what may be wrong with its result.
type Remark struct {
	// Warning says that the result may be worse than the input, or not what was wanted.
	Warning bool
	// Option and Value are the setting that the remark names, if any. An option that is only turned on has no Value.
	Option, Value string

	before, after string
}

// Text returns the remark, with its setting as the caller's interface spells it.
func (r Remark) Text(spell func(option, value string) string) string {
	if r.Option == "" {
		return r.before
	}
	return r.before + spell(r.Option, r.Value) + r.after
}

func (r Remark) String() string {
	return r.Text(func(option, value string) string {
		if value == "" {
			return option
		}
		return option + " " + value
	})
}

func notef(format string, args ...any) Remark { return Remark{before: fmt.Sprintf(format, args...)} }

func warningf(format string, args ...any) Remark {
	return Remark{Warning: true, before: fmt.Sprintf(format, args...)}
}

// naming appends a setting to the remark, and then some more words.
func (r Remark) naming(option, value, after string) Remark {
	r.Option, r.Value, r.after = option, value, after
	return r
}

func threeDigits(value float64) string { return strconv.FormatFloat(value, 'g', 3, 64) }

// inUnits returns a deviation in the file's own units.
func (j *job) inUnits(deviation float64) string {
	scale, _ := j.given.Image.Units()
	if value := math.Abs(deviation * scale); value >= 100 && value < 1e9 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return threeDigits(math.Abs(deviation * scale))
}

// remarkOnNoise says what was guessed about the noise, and what of it will stay.
func (j *job) remarkOnNoise() {
	j.remarkWhere(func(n Noise) bool { return n.Deviation == 0 && !j.row.inverse }, func(Noise) Remark {
		r := notef("no noise was found, so it is unchanged; ")
		r.Warning = j.result.Noise == 0 // an empty channel among others is no surprise
		return r.naming("sigma", "", " smooths it regardless")
	})
	j.remarkWhere(func(n Noise) bool { return n.Deviation == 0 && j.row.inverse }, func(Noise) Remark {
		return notef("no noise could be measured, so it is taken for a thousandth of the range; ").naming("sigma", "", " gives it")
	})
	j.remarkWhere(func(n Noise) bool { return n.Correlated }, func(n Noise) Remark {
		r := warningf("a grain of %s in its plainest parts was taken for noise; if that is fine structure, ", j.inUnits(n.Deviation))
		if n.Repeats {
			r = warningf("a grain of %s that differs between its frames was taken for noise; if that is motion or signal, ", j.inUnits(n.Deviation))
		}
		r.Warning = !n.Camera
		return r.naming("sigma", threeDigits(n.Alternative), " keeps it")
	})
	j.remarkWhere(func(n Noise) bool { return !n.Correlated && n.Alternative > 0 }, func(n Noise) Remark {
		return notef("a grain of %s in its plainest parts was taken for structure, and kept; if that is noise, ", j.inUnits(n.Alternative)).
			naming("sigma", threeDigits(n.Alternative), " or more smooths it")
	})
	j.remarkWhere(func(n Noise) bool { return n.Uncertain }, func(n Noise) Remark {
		return warningf("its noise cannot be told from its finest detail, and may be less than the %s that was assumed; ", j.inUnits(n.Deviation)).
			naming("sigma", "", " gives it, if you know it")
	})
	stripes := func(n Noise, lines string, deviation float64) Remark {
		r := notef("its %s carry noise of their own, of %s, ", lines, j.inUnits(deviation))
		if n.Levelled {
			r.before += "so their offsets were subtracted first; if those are signal, "
			return r.naming("penalty", string(j.result.Penalty), " keeps them")
		}
		r.before += "which smoothing leaves as stripes; subtract their offsets first"
		return r
	}
	j.remarkWhere(func(n Noise) bool { return n.Rows > 0 }, func(n Noise) Remark { return stripes(n, "rows", n.Rows) })
	j.remarkWhere(func(n Noise) bool { return n.Columns > 0 }, func(n Noise) Remark { return stripes(n, "columns", n.Columns) })
}

// remarkWhere makes one remark for all the choices whose noise calls for it, with the figures of the first.
func (j *job) remarkWhere(applies func(Noise) bool, remark func(Noise) Remark) {
	all := j.result.Choices
	chosen := slices.DeleteFunc(slices.Clone(all), func(c Choice) bool { return !applies(c.Noise) })
	if len(chosen) == 0 {
		return
	}
	r := remark(chosen[0].Noise)
	if len(chosen) < len(all) {
		r.before = "in " + j.nameParts(chosen) + ", " + r.before
	}
	j.result.Remarks = append(j.result.Remarks, r)
}

// nameParts names the channels and frames of some choices, counting from 1.
func (j *job) nameParts(choices []Choice) string {
	var channels []string
	frames := 0
	for _, c := range choices {
		channels, frames = append(channels, strconv.Itoa(c.Channel+1)), frames+len(c.Frames)
	}
	channels = slices.Compact(channels)
	if choices[0].Channel == AllChannels {
		return plural.Count(frames, "frame")
	}
	name := "channel"
	if j.result.Mosaic {
		name = "phase"
	}
	if len(channels) > 1 {
		name += "s"
	}
	if frames < len(channels)*j.problem.Image.Frames {
		name = "some frames of " + name
	}
	return name + " " + plural.List(channels)
}

// remarkOnRounding says where rounding error has left an image as it was.
func (r *Result) remarkOnRounding(noiseUnresolved bool) {
	const vast = "; if an extreme value stands for missing data, give it to "
	switch {
	case noiseUnresolved:
		r.Remarks = append(r.Remarks, warningf("the noise is negligible beside the range of the samples, so it was not removed"+vast).naming("nodata", "", ""))
	case r.Iterations == 0 && !r.ClosedForm && r.Status.Converged() && (r.Gap > 0 || r.Residual > 0):
		r.Remarks = append(r.Remarks, warningf("the weight is negligible beside the range of the samples, so it is unchanged"+vast).naming("nodata", "", ""))
	}
}
