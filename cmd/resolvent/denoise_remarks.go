package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

func asFlag(option, value string) string { return strings.TrimSpace("--" + option + " " + value) }

// tell passes on the library's remarks about a file.
func tell(app *cli.App, name string, remarks ...denoise.Remark) {
	for _, remark := range remarks {
		if remark.Warning {
			app.Warnf("%s: %s", name, remark.Text(asFlag))
		} else {
			app.Notef("%s: %s", name, remark.Text(asFlag))
		}
	}
}

func checkSigma(name string, p *denoise.Problem) error {
	err := p.CheckSigma()
	if vast, is := errors.AsType[*denoise.SigmaError](err); is {
		return fmt.Errorf("%s: %s", name, vast.Text(asFlag))
	}
	return err
}
