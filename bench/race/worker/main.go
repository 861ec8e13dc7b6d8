// Command worker is resolvent's side of the race. It reads a job from its argument, as JSON,
// and exchanges arrays with the harness as raw little-endian files in the job's folder.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"runtime"
	"time"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

type job struct {
	Do         string // "table", "image", "regress" or "denoise"
	Folder     folder
	Rows, Cols int

	// The source of a table or an image: a file, or else the generator.
	File    string
	Options datasets.Options
	Design  datasets.Design
	Noise   float64

	Tolerance float64
	Threads   int
	Repeat    float64 // seconds to spend on further runs

	Sparse, Separately bool
	Model              regress.Model
	Paths              []regress.Path
	Folds              []int
	Denoise            denoise.Model
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: worker JOB; \"make race\" runs it")
	}
	var j job
	check(json.Unmarshal([]byte(os.Args[1]), &j))
	runtime.GOMAXPROCS(j.Threads)
	engine, err := tensorops.Open(tensorops.Options{Device: "cpu"})
	check(err)
	defer engine.Close()
	switch j.Do {
	case "table":
		j.table()
	case "image":
		j.image()
	case "regress":
		j.regress(engine)
	case "denoise":
		j.denoise(engine)
	default:
		log.Fatalf("there is no job %q", j.Do)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// time tells the harness when the clock starts, and then the best of the runs.
func (j *job) time(run func()) {
	fmt.Println("start")
	var best, spent float64
	for spent == 0 || spent+best < j.Repeat {
		runtime.GC()
		start := time.Now()
		run()
		took := max(time.Since(start).Seconds(), 1e-9)
		if spent == 0 || took < best {
			best = took
		}
		spent += max(took, j.Repeat/20)
	}
	fmt.Println(best)
}

func (j *job) table() {
	if j.File == "" {
		problem, err := datasets.Generate(j.Design)
		check(err)
		j.Folder.writeTable(problem.X, problem.Y)
		return
	}
	table, err := datasets.Read(j.File, j.Options)
	check(err)
	x, y := table.X, table.Y
	if table.Event != nil {
		y = append(y, table.Event)
	}
	if onDisk, is := x.(matrix.Columns); is {
		x, err = onDisk.Gather(allColumns(x))
		check(err)
	}
	j.Folder.writeTable(x, y)
}

func allColumns(x matrix.Matrix) []int {
	_, cols := x.Dims()
	columns := make([]int, cols)
	for j := range columns {
		columns[j] = j
	}
	return columns
}

func (j *job) image() {
	var img *images.Image
	var err error
	if j.File != "" {
		img, err = images.Read(j.File, images.Options{})
	} else {
		img, err = images.Generate("photo", 1, j.Rows, j.Cols, 1)
		if err == nil {
			img, err = images.AddNoise(img, j.Noise, 2)
		}
	}
	check(err)
	samples := img.Float64
	for _, sample := range img.Float32 {
		samples = append(samples, float64(sample))
	}
	write(j.Folder, "values", samples)
	fmt.Println(img.Height, img.Width)
}

func (j *job) regress(engine *tensorops.Engine) {
	data := j.Folder.readTable(j.Rows, j.Cols, j.Sparse)
	solve := func(data regress.Data, paths []regress.Path) []regress.Result {
		problem, err := regress.New(data, j.Model)
		check(err)
		results, err := problem.Solve(context.Background(), paths, regress.Options{Tolerance: j.Tolerance, Folds: j.Folds, Engine: engine})
		check(err)
		return results
	}
	var results []regress.Result
	j.time(func() {
		results = nil
		if !j.Separately {
			results = solve(data, j.Paths)
			return
		}
		for _, path := range j.Paths {
			one := regress.Data{X: data.X, Y: data.Y[path.Target:][:1]}
			path.Target = 0
			results = append(results, solve(one, []regress.Path{path})...)
		}
	})
	for _, result := range results {
		if result.Stopped != "" {
			check(errors.New(result.Stopped))
		}
	}
	j.Folder.writeFits(results)
}

func (j *job) denoise(engine *tensorops.Engine) {
	shape := images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: j.Rows, Width: j.Cols}
	noisy := &images.Image{Shape: shape, Type: "float64", Float64: read[float64](j.Folder, "values")}
	var results []denoise.Result
	j.time(func() {
		var err error
		results, err = denoise.Solve(context.Background(), []denoise.Problem{{Image: noisy, Model: j.Denoise}},
			denoise.Options{Tolerance: j.Tolerance, Engine: engine})
		check(err)
	})
	write(j.Folder, "answer", results[0].Image.Float64)
}
