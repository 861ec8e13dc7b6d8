// Command resolvent fits sparse regressions and denoises images by adaptive
// Douglas–Rachford splitting. Run "resolvent help" for its commands.
package main

import (
	"os"

	"github.com/spf13/cobra"

	_ "github.com/resolvent-solver/resolvent/cmd/resolvent/internal/addresses"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

func main() {
	memory.LimitGarbage()
	app := cli.New(os.Stdout, os.Stderr)
	app.WatchSignals()
	os.Exit(app.Execute(rootCommand(app), os.Args[1:]))
}

func rootCommand(app *cli.App) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "resolvent",
		Short: "Fit sparse regressions and denoise images, with a certificate for each answer",
		Long: `Fit sparse regressions and denoise images, with a certificate for each answer.

Exit codes: 0 every problem converged, 1 bad input or a failure, 2 bad flags,
3 results were written but some problem did not converge, 130 interrupted.`,
		Version: build().Version,
	}
	root.AddCommand(
		fitCommand(app),
		pathCommand(app),
		predictCommand(app),
		restoreCommand(app),
		denoiseCommand(app),
		sweepCommand(app),
		mergeCommand(app),
		generateCommand(app),
		devicesCommand(app),
		benchCommand(app),
		paramsCommand(app),
		versionCommand(app),
	)
	return root
}
