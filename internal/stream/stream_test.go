package stream

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func saved(t *testing.T, contents []byte) (*File, string) {
	path := filepath.Join(t.TempDir(), "x")
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		t.Fatal(err)
	}
	file := must(os.Open(path))
	t.Cleanup(func() { file.Close() })
	return must(InPlace(file)), path
}

func denseFile(t *testing.T, x *matrix.Dense) (*Matrix, string) {
	layout, raw := inMemory(x).Layout, append(scratch.Bytes(x.Values), scratch.Bytes(x.Values32)...)
	file, path := saved(t, append([]byte("head"), raw...))
	layout.Offset = 4
	return NewDense(file, layout), path
}

// forms returns files of every kind, each of several tiles, with the matrices that they hold.
func forms(t *testing.T) map[*Matrix]matrix.Columns {
	random, all := rand.New(rand.NewPCG(1, 2)), map[*Matrix]matrix.Columns{}
	for _, x := range []*matrix.Dense{{Rows: 300, Cols: 2100}, {Rows: 4200, Cols: 270, ColumnMajor: true}} {
		for k := range x.Rows * x.Cols {
			if value := random.NormFloat64(); x.ColumnMajor {
				x.Values32 = append(x.Values32, float32(value))
			} else {
				x.Values = append(x.Values, value*float64(k%x.Cols%3)+1e6) // every third column is constant
			}
		}
		m, _ := denseFile(t, x)
		all[m] = x
	}
	for _, x := range []*matrix.Dense{{Rows: 66001, Cols: 7, ColumnMajor: true}, {Rows: 37, Cols: 8203, ColumnMajor: true}} {
		packing, codes := Packing{Rows: x.Rows}, []byte(nil)
		for j := range x.Cols {
			packing.Levels = append(packing.Levels, [4]float64{2, random.Float64(), 1, 0})
			for i := range x.Rows {
				if i%4 == 0 {
					codes = append(codes, byte(random.Uint32()))
				}
				x.Values = append(x.Values, packing.Levels[j][codes[len(codes)-1]>>(i%4*2)&3])
			}
		}
		file, _ := saved(t, codes)
		all[NewPacked(file, packing)] = x
	}
	x := &matrix.Sparse{Rows: 100, Cols: 9000, ColumnMajor: true, Starts: []int64{0}}
	for range x.Cols {
		for i := random.IntN(120); i < x.Rows; i += 1 + random.IntN(9) {
			x.Indices, x.Values = append(x.Indices, int32(i)), append(x.Values, random.NormFloat64())
		}
		x.Starts = append(x.Starts, int64(len(x.Values)))
	}
	file := must(scratch.Copy(t.TempDir(), bytes.NewReader(append(scratch.Bytes(x.Indices), scratch.Bytes(x.Values)...))))
	t.Cleanup(file.Close)
	all[NewSparse(file, x.Rows, x.Starts, int64(4*len(x.Indices)))] = x
	return all
}

func vectors(count, length int, entry func(i int) float64) (all [][]float64) {
	for k := range count {
		all = append(all, make([]float64, length))
		for i := range length {
			all[k][i] = entry(i)
		}
	}
	return all
}

func TestFilesGiveWhatMemoryGives(t *testing.T) {
	random, zero := rand.New(rand.NewPCG(3, 4)), func(int) float64 { return 0 }
	for whole, x := range forms(t) {
		rows, cols := x.Dims()
		same := func(what string, got, want []float64, err error) {
			if err != nil || !floats.EqualApprox(got, want, 1e-8) {
				t.Errorf("%d × %d: the %s differ, or %v", rows, cols, what, err)
			}
		}
		// The view leaves out every third row, where memory gives it no weight.
		var kept []int
		for i := range rows {
			if i%3 > 0 {
				kept = append(kept, i)
			}
		}
		m := whole.Rows(kept)
		onKept := func(vectors [][]float64) (picked [][]float64) {
			for _, v := range vectors {
				picked = append(picked, pick(v, kept))
			}
			return picked
		}
		for _, count := range []int{1, 4, 11} {
			src, got, want := vectors(count, rows, func(i int) float64 { return float64(min(i%3, 1)) * random.Float64() }), vectors(count, cols, zero), vectors(count, cols, zero)
			err := cmp.Or(m.TransposeTimes(got, onKept(src)), x.TransposeTimes(want, src))
			same("products", slices.Concat(got...), slices.Concat(want...), err)
		}
		for _, weight := range []func(i int) float64{func(i int) float64 { return float64(i % 3) }, func(i int) float64 { return float64(i % 3 / 2 * min(i/200, 1)) }} {
			weights, got, want := vectors(1, rows, weight), vectors(2, cols, zero), vectors(2, cols, zero)
			weights[0][2] = slices.Max(append(weights[0], 1))
			floats.Scale(1/floats.Sum(weights[0]), weights[0])
			err := cmp.Or(m.Moments(onKept(weights)[0], got[0], got[1]), x.Moments(weights[0], want[0], want[1]))
			same("moments", slices.Concat(got...), slices.Concat(want...), err)
		}
		columns, coefficients := []int{cols - 1, 0, 2}, []float64{1, -2, 3}
		got, want, weights := make([]float64, len(kept)), make([]float64, len(kept)), vectors(1, rows, func(i int) float64 { return float64(i % 3) })
		err := m.AddTimes(got, columns, coefficients)
		part := must(x.Gather(columns)).(matrix.Columns)
		for k, i := range kept[:min(30, len(kept))] {
			unit, row := vectors(1, rows, zero), vectors(1, 3, zero)
			unit[0][i] = 1
			err = cmp.Or(err, part.TransposeTimes(row, unit))
			want[k] = floats.Dot(row[0], coefficients)
		}
		same("sums of columns", got[:min(30, len(kept))], want[:min(30, len(kept))], err)
		sums := vectors(2, 3, zero)
		err = cmp.Or(must(m.Gather(columns)).(matrix.Columns).TransposeTimes(sums[:1], onKept(weights)), part.TransposeTimes(sums[1:], weights))
		same("gathered columns", sums[0], sums[1], err)
	}
}

func TestAFileThatChangesIsAnError(t *testing.T) {
	for want, change := range map[string]func(path string, written time.Time) error{
		"cut short": func(path string, _ time.Time) error { return os.Truncate(path, 20) },
		"changed":   func(path string, written time.Time) error { return os.Chtimes(path, written, written.Add(time.Second)) },
		"was changed": func(path string, written time.Time) error {
			return cmp.Or(os.WriteFile(path, make([]byte, 4+6*8), 0o600), os.Chtimes(path, written, written))
		},
	} {
		m, path := denseFile(t, &matrix.Dense{Rows: 2, Cols: 3, Values: []float64{1, 2, 3, 4, 5, 6}})
		pass := func() error { return m.TransposeTimes([][]float64{{0, 0, 0}}, [][]float64{{1, 1}}) }
		if err := cmp.Or(pass(), change(path, must(os.Stat(path)).ModTime())); err != nil {
			t.Fatal(err)
		}
		_, gathering := m.Gather([]int{1})
		for _, err := range []error{pass(), gathering} {
			if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
				t.Errorf("got the error %v, want one with %q and the file's name", err, want)
			}
		}
	}
}
