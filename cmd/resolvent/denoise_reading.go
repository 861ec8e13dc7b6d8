package main

import (
	"errors"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
)

// registerReading adds the flags that say how to read an image.
func (f *denoiseFlags) registerReading(flags *pflag.FlagSet) {
	flags.Var(cli.Choice(&f.reading.Pages, "depth", "channels", "time"), "pages", "what the pages of a stack are (default: as its metadata says, or else depth)")
	flags.Var(channelAxisFlag{&f.reading}, "channel-axis", "the axis of an .npy array that holds channels; -1 is the last")
}

func (f *denoiseFlags) read(path string) (*images.Image, error) { return images.Read(path, f.reading) }

type channelAxisFlag struct{ options *images.Options }

func (f channelAxisFlag) Type() string { return "int" }

func (f channelAxisFlag) String() string {
	if f.options.ChannelAxis == nil {
		return ""
	}
	return strconv.Itoa(*f.options.ChannelAxis)
}

func (f channelAxisFlag) Set(text string) error {
	axis, err := strconv.Atoi(text)
	if err != nil {
		return errors.New("it must be a whole number")
	}
	f.options.ChannelAxis = &axis
	return nil
}
