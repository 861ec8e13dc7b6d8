package datasets

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strconv"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
)

// formats gives the format that is written for an extension.
var formats = map[string]string{
	".csv": "csv", ".tsv": "tsv", ".libsvm": "libsvm", ".svm": "libsvm", ".svmlight": "libsvm", ".mtx": "mtx", ".npy": "npy",
}

// HoldsTargets reports whether the format that Write chooses for path has room for both features and targets.
func HoldsTargets(path string) (bool, error) {
	extension, compression := source.Extension(path)
	if formats[extension] == "" || compression == ".bz2" {
		return false, fmt.Errorf("cannot write %s: the name should end in .csv, .tsv, .libsvm, .mtx or .npy, and then perhaps in .gz, .xz or .zst", path)
	}
	return extension != ".mtx" && extension != ".npy", nil
}

// Write writes features x and targets y so that Read gives back the same numbers. The extension chooses the format.
// CSV and TSV have the columns y (or y1, y2, ...) and x1, x2, ...; LIBSVM counts from 1 and takes one target.
// Matrix Market and .npy hold one matrix, so either x or y must be nil. A failure leaves any earlier file as it was.
func Write(path string, x Matrix, y [][]float64) error {
	both, err := HoldsTargets(path)
	if err != nil {
		return err
	}
	extension, compression := source.Extension(path)
	return atomicfile.Write(path, func(w io.Writer) error {
		rows, err := commonRows(x, y)
		if err != nil {
			return err
		} else if !both && x != nil && len(y) > 0 {
			return errors.New("this format holds one matrix, so the targets need a file of their own")
		}
		packer, err := newPacker(w, compression)
		if err != nil {
			return err
		}
		vector := x == nil && len(y) == 1
		if x == nil && !both {
			x = &Dense{Rows: rows, Cols: len(y), ColumnMajor: true, Values: slices.Concat(y...)}
		} else if x == nil {
			x = &Dense{Rows: rows}
		}
		switch formats[extension] {
		case "csv":
			err = writeDelimited(packer, ',', x, y)
		case "tsv":
			err = writeDelimited(packer, '\t', x, y)
		case "libsvm":
			err = writeLIBSVM(packer, x, y)
		case "mtx":
			err = writeMarket(packer, x)
		case "npy":
			err = writeNPY(packer, x, vector)
		}
		if closeErr := packer.Close(); err == nil {
			err = closeErr
		}
		return err
	})
}

func commonRows(x Matrix, y [][]float64) (rows int, err error) {
	if x != nil {
		rows, _ = x.Dims()
	} else if len(y) > 0 {
		rows = len(y[0])
	}
	if rows == 0 || slices.ContainsFunc(y, func(target []float64) bool { return len(target) != rows }) {
		return 0, errors.New("the features and the targets must have the same number of rows, and at least one")
	}
	return rows, nil
}

type unpacked struct{ io.Writer }

func (unpacked) Close() error { return nil }

func newPacker(w io.Writer, compression string) (io.WriteCloser, error) {
	switch compression {
	case ".gz":
		return gzip.NewWriter(w), nil
	case ".xz":
		return xz.NewWriter(w)
	case ".zst":
		return zstd.NewWriter(w)
	}
	return unpacked{w}, nil
}

// writeLines writes head and then n pieces of text with about size numbers in each, which it formats in parallel.
func writeLines(w io.Writer, head []byte, n, size int, format func(text []byte, i int) []byte) error {
	_, err := w.Write(head)
	batch, texts := max(1, 1<<15/max(size, 1)), make([][]byte, 4*runtime.GOMAXPROCS(0))
	for start := 0; start < n && err == nil; start += batch * len(texts) {
		source.Each(len(texts), func(k int) {
			text := texts[k][:0]
			for i := start + k*batch; i < min(n, start+(k+1)*batch); i++ {
				text = format(text, i)
			}
			texts[k] = text
		})
		for k := 0; k < len(texts) && err == nil; k++ {
			_, err = w.Write(texts[k])
		}
	}
	return err
}

func appendNumber(text []byte, value float64, after byte) []byte {
	return append(strconv.AppendFloat(text, value, 'g', -1, 64), after)
}

func appendIndex(text []byte, index int, after byte) []byte {
	return append(strconv.AppendInt(text, int64(index)+1, 10), after)
}

// rowReader returns a function that visits every entry of a row of x, zero or not.
func rowReader(x Matrix) func(i int, visit func(float64)) {
	if d, ok := x.(*Dense); ok {
		return func(i int, visit func(float64)) {
			for j := range d.Cols {
				visit(d.At(i, j))
			}
		}
	}
	s := byRows(x)
	return func(i int, visit func(float64)) {
		for j, k := int32(0), s.Starts[i]; int(j) < s.Cols; j++ {
			if k < s.Starts[i+1] && s.Indices[k] == j {
				visit(s.Values[k])
				k++
			} else {
				visit(0)
			}
		}
	}
}

func writeDelimited(w io.Writer, delimiter byte, x Matrix, y [][]float64) error {
	rows, cols := x.Dims()
	var head []byte
	for k := range y {
		head = append(head, 'y')
		if len(y) > 1 {
			head = appendIndex(head, k, delimiter)
		} else {
			head = append(head, delimiter)
		}
	}
	for j := range cols {
		head = appendIndex(append(head, 'x'), j, delimiter)
	}
	if len(head) == 0 {
		return errors.New("there are no columns")
	}
	eachIn := rowReader(x)
	return writeLines(w, endLine(head), rows, cols+len(y), func(text []byte, i int) []byte {
		for _, target := range y {
			text = appendNumber(text, target[i], delimiter)
		}
		eachIn(i, func(value float64) { text = appendNumber(text, value, delimiter) })
		return endLine(text)
	})
}

// endLine replaces the last separator.
func endLine(text []byte) []byte { return append(text[:len(text)-1], '\n') }

func writeLIBSVM(w io.Writer, x Matrix, y [][]float64) error {
	if len(y) != 1 {
		return fmt.Errorf("LIBSVM holds one target, not %d", len(y))
	}
	s := byRows(x)
	// The format has no header, so an empty last column is kept by one explicit zero.
	pad := s.Cols > 0 && !slices.Contains(s.Indices, int32(s.Cols-1))
	return writeLines(w, nil, s.Rows, 1+len(s.Values)/s.Rows, func(text []byte, i int) []byte {
		text = appendNumber(text, y[0][i], ' ')
		for k := s.Starts[i]; k < s.Starts[i+1]; k++ {
			text = appendNumber(appendIndex(text, int(s.Indices[k]), ':'), s.Values[k], ' ')
		}
		if pad && i == 0 {
			text = appendNumber(appendIndex(text, s.Cols-1, ':'), 0, ' ')
		}
		return endLine(text)
	})
}

func writeMarket(w io.Writer, x Matrix) error {
	const banner = "%%%%MatrixMarket matrix %s real general\n%d %d"
	if d, ok := x.(*Dense); ok {
		return writeLines(w, fmt.Appendf(nil, banner+"\n", "array", d.Rows, d.Cols), d.Rows*d.Cols, 1, func(text []byte, k int) []byte {
			return appendNumber(text, d.At(k%d.Rows, k/d.Rows), '\n')
		})
	}
	s := x.(*Sparse)
	head := fmt.Appendf(nil, banner+" %d\n", "coordinate", s.Rows, s.Cols, len(s.Values))
	return writeLines(w, head, len(s.Starts)-1, len(s.Values)/len(s.Starts), func(text []byte, line int) []byte {
		for k := s.Starts[line]; k < s.Starts[line+1]; k++ {
			i, j := line, int(s.Indices[k])
			if s.ColumnMajor {
				i, j = j, i
			}
			text = appendNumber(appendIndex(appendIndex(text, i, ' '), j, ' '), s.Values[k], '\n')
		}
		return text
	})
}

func writeNPY(w io.Writer, x Matrix, vector bool) error {
	d, ok := x.(*Dense)
	switch {
	case !ok:
		return errors.New(".npy holds dense matrices; write a sparse one as .libsvm or .mtx")
	case vector:
		return npy.Write(w, []int{d.Rows}, false, d.Values)
	case d.Values32 != nil:
		return npy.Write(w, []int{d.Rows, d.Cols}, d.ColumnMajor, d.Values32)
	}
	return npy.Write(w, []int{d.Rows, d.Cols}, d.ColumnMajor, d.Values)
}
