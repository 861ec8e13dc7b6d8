package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/parse"
)

// studies draw the files of each, whose names start with a path.
var studies = map[string]func(random *rand.Rand, path string) []generatedFile{"trial": drawTrial, "tariff": drawTariff, "cohort": drawCohort}

func generateStudyCommand(app *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "study KIND -o FILE",
		Short: "Write the data of a worked study: a trial, a tariff or a cohort",
		Long: `Write the data of one of the manual's studies. KIND is trial or tariff, each a CSV table, or cohort,
which is PLINK files of two chromosomes for training and for testing, whose names start with FILE.`,
		Example: "  resolvent generate study trial -o trial.csv\n  resolvent generate study cohort -o cohort",
		Args:    cli.Arguments("KIND"),
		RunE: func(_ *cobra.Command, args []string) error {
			draw, err := parse.Named(args[0], studies)
			if err != nil {
				return cli.Usagef("KIND is %q, and %w", args[0], err)
			} else if app.Output == "" || app.Output == "-" {
				return cli.Usagef("-o FILE is needed")
			}
			return generate(app, draw(rand.New(rand.NewPCG(app.Seed, 0)), app.Output), func() error { return nil })
		},
	}
}

func fileOf(path, holds string, contents *strings.Builder) generatedFile {
	return generatedFile{path, holds, func(path string) error {
		return atomicfile.Write(path, func(w io.Writer) error {
			_, err := io.WriteString(w, contents.String())
			return err
		})
	}}
}

func drawTrial(random *rand.Rand, path string) []generatedFile {
	const rows, markers = 1500, 40
	table := new(strings.Builder)
	table.WriteString("months,died,arm,age")
	for j := range markers {
		fmt.Fprintf(table, ",marker%d", j+1)
	}
	for i := range rows {
		arm, age, values := i%3, math.Round(60+10*random.NormFloat64()), make([]float64, markers)
		for j := range values {
			values[j] = random.NormFloat64()
		}
		hazard := 0.03 * []float64{1, 0.8, 0.5}[arm] * math.Exp(0.03*(age-60)+0.5*values[2]-0.4*values[6])
		death, end := random.ExpFloat64()/hazard, 24+36*random.Float64()
		fmt.Fprintf(table, "\n%.1f,%d,%s,%g", min(death, end), map[bool]int{true: 1}[death < end], []string{"placebo", "low", "high"}[arm], age)
		for _, value := range values {
			fmt.Fprintf(table, ",%.3f", value)
		}
	}
	table.WriteString("\n")
	return []generatedFile{fileOf(path, fmt.Sprintf("%d patients; the hazard ratios of the doses are 0.8 and 0.5, and age, marker3 and marker7 matter too", rows), table)}
}

func drawTariff(random *rand.Rand, path string) []generatedFile {
	const rows = 20000
	table := new(strings.Builder)
	table.WriteString("claims,years,age,area,colour,power\n")
	for range rows {
		years, age, area, power := float64(1+random.IntN(12))/4, float64(18+random.IntN(68)), random.IntN(3), float64(50+random.IntN(150))
		rate := 0.15 * []float64{1, 1.2, 1.6}[area] * math.Exp(1.2*math.Exp((18-age)/7)+0.0006*math.Pow(max(0, age-55), 2)+0.003*(power-100))
		claims := distuv.Poisson{Lambda: years * rate * cmp.Or(distuv.Gamma{Alpha: 2, Beta: 2, Src: random}.Rand(), 1), Src: random}.Rand()
		fmt.Fprintf(table, "%g,%g,%g,%s,%s,%g\n", claims, years, age, []string{"rural", "town", "city"}[area], []string{"red", "grey", "blue"}[random.IntN(3)], power)
	}
	return []generatedFile{fileOf(path, fmt.Sprintf("%d policies; town and city have 1.2 and 1.6 times the rural rate, and the dispersion is 0.5", rows), table)}
}

func drawCohort(random *rand.Rand, path string) (files []generatedFile) {
	const training, samples, variants, oneIn = 1200, 1500, 1000, 50
	heights, phenotypes, covariates := make([]float64, samples), new(strings.Builder), new(strings.Builder)
	for chromosome := 1; chromosome <= 2; chromosome++ {
		var bim strings.Builder
		var beds, fams [2]strings.Builder // of the training and the test samples
		beds[0].WriteString("\x6c\x1b\x01")
		beds[1].WriteString("\x6c\x1b\x01")
		for j := range variants {
			frequency, effect, codes := 0.05+0.45*random.Float64(), 0.0, make([]byte, samples/4)
			if j%oneIn == 0 {
				effect = 1.2 * random.NormFloat64()
			}
			for i := range heights {
				copies := int(random.Float64()+frequency) + int(random.Float64()+frequency)
				heights[i] += effect * (float64(copies) - 2*frequency)
				codes[i/4] |= []byte{3, 2, 0}[copies] << (2 * (i % 4))
			}
			fmt.Fprintf(&bim, "%d\tv%d_%d\t0\t%d\tA\tG\n", chromosome, chromosome, j+1, 1000*(j+1))
			beds[0].Write(codes[:training/4])
			beds[1].Write(codes[training/4:])
		}
		for i := range heights {
			fmt.Fprintf(&fams[i/training], "p%d p%[1]d 0 0 0 -9\n", i+1)
		}
		for k, part := range []string{"", "-test"} {
			stem := fmt.Sprintf("%s%s%d", path, part, chromosome)
			files = append(files, fileOf(stem+".bed", "calls", &beds[k]), fileOf(stem+".bim", "variants", &bim), fileOf(stem+".fam", "samples", &fams[k]))
		}
	}
	phenotypes.WriteString("FID IID height\n")
	covariates.WriteString("FID IID sex age\n")
	for i, genetic := range heights {
		sex, age := random.IntN(2), 30+random.IntN(50)
		fmt.Fprintf(phenotypes, "p%d p%[1]d %.1f\n", i+1, 170+10*float64(sex)-0.1*float64(age)+genetic+4*random.NormFloat64())
		fmt.Fprintf(covariates, "p%d p%[1]d %c %d\n", i+1, "FM"[sex], age)
	}
	return append(files, fileOf(path+".pheno", fmt.Sprintf("height, on which one variant in %d acts", oneIn), phenotypes), fileOf(path+".covar", "sex and age", covariates))
}
