package options

import (
	"errors"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

func (i *Image) blur() Table {
	m := &i.Model
	psf := Parsed(&m.GaussianPSF, "file", i.parsePSF)
	psf.file, psf.quoted = &i.PSFFile, true
	return Table{
		{Name: "psf", Value: psf, Axis: Problem,
			Help: "undo this blur: an image of the point spread function, or gaussian:WIDTH or gaussian:Z,Y,X by its standard deviation in samples"},
		{Name: "boundary", Value: Choice(&m.Boundary, denoise.Unknown, denoise.Periodic), Axis: Problem,
			Help: "what lies beyond the edges of a blurred image (default: unknown)"},
		{Name: "fill", Value: onOff(&m.Fill),
			Help: "fill in the missing samples"},
		{Name: "fidelity", Value: Choice(&m.Fidelity, denoise.Gaussian, denoise.Poisson), Axis: Problem,
			Help: "the data term (default: gaussian, but poisson for photons under {psf} or {fill} if the noise is measured)"},
	}
}

// parsePSF also sets PSFFile. A bare number is a Gaussian's width too, so that a sweep can take a range of them.
func (i *Image) parsePSF(text string) (widths [3]float64, err error) {
	i.PSFFile = ""
	list, gaussian := strings.CutPrefix(strings.ToLower(text), "gaussian:")
	if _, err := parse.Finite.Parse(text); err != nil && !gaussian {
		i.PSFFile = text
		return widths, nil
	}
	return ParseWidths(list)
}

// ParseWidths reads those of a Gaussian: one for all axes, or one for each of the last.
func ParseWidths(text string) (widths [3]float64, err error) {
	given, err := parse.Positive.ParseList(text)
	switch {
	case err != nil:
		return widths, err
	case len(given) == 1:
		return [3]float64{given[0], given[0], given[0]}, nil
	case len(given) > len(widths):
		return widths, errors.New("it must have one width, or one for each axis")
	}
	copy(widths[len(widths)-len(given):], given)
	return widths, nil
}
