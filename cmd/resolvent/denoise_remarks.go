package main

import (
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// tell passes on the library's remarks about a file.
func tell(app *cli.App, name string, remarks ...denoise.Remark) {
	for _, remark := range remarks {
		if remark.Warning {
			app.Warnf("%s: %s", name, remark.Text(cli.AsFlag))
		} else {
			app.Notef("%s: %s", name, remark.Text(cli.AsFlag))
		}
	}
}
