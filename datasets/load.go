package datasets

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/internal/arff"
	"github.com/resolvent-solver/resolvent/datasets/internal/delimited"
	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/datasets/internal/parquetfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/plink"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/datasets/internal/workbook"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// contents is a file as parsed: a table, a matrix or genotypes.
type contents struct {
	table     *frame.Frame
	matrix    *matrixfile.Contents
	genotypes *plink.Set
}

// openFile is a variable so that fuzzing need not touch the disk.
var openFile = source.Open

// load parses a file of any format.
func load(path string, o Options, plan frame.Plan) (c contents, err error) {
	file, err := openFile(path)
	if err != nil {
		return c, err
	}
	defer file.Close()
	file.Space = plan.Space
	c, err = parse(file, path, o, plan)
	// Text that is cut short between two lines looks whole.
	return c, cmp.Or(file.CheckUnchanged(), err)
}

func parse(file *source.File, path string, o Options, plan frame.Plan) (c contents, err error) {
	lead, err := file.Peek(8)
	if err != nil && err != io.EOF {
		return c, err
	}
	signed := func(signature string) bool { return strings.HasPrefix(string(lead), signature) }
	switch format := o.Format; {
	case format == "npy" || format == "" && signed(npy.Magic):
		c.matrix, err = matrixfile.ReadNPY(file)
	case format == "bed" || format == "" && signed(plink.Magic) && !plan.Side:
		c.genotypes, err = loadGenotypes(file, path)
	case format == "npz" || format == "xlsx" || format == "" && signed("PK\x03\x04"):
		c, err = loadArchive(file, o, plan)
	case format == "parquet" || format == "" && signed(parquetfile.Magic) && len(lead) > 4 && lead[4] < ' ' && lead[4] > '\r':
		err = guard(file, func(r *io.SectionReader) (err error) {
			c.table, err = parquetfile.Read(r, plan)
			return err
		})
	case signed("\xd0\xcf\x11\xe0"):
		err = errors.New("it is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
	default:
		c, err = loadText(file, path, o, plan)
	}
	return c, err
}

func loadText(file *source.File, path string, o Options, plan frame.Plan) (c contents, err error) {
	text, err := source.NewText(file, o.Encoding)
	if err == nil {
		err = text.SkipLines(o.Skip)
	}
	if err != nil {
		return c, err
	}
	if plan.HeaderOf != nil {
		first, _, _ := bytes.Cut(text.Head(), []byte{'\n'})
		plan.Header = plan.HeaderOf(first)
		if plan.Header == "yes" && first[0] == '#' {
			text.Discard(1)
		}
		if mixesSpaces(text.Head()) {
			o.Delimiter = "space"
		}
	}
	extension, _ := source.Extension(path)
	switch detect := o.Format == "" && o.Delimiter == ""; {
	case o.Format == "mtx" || detect && matrixfile.IsMarket(text.Head()):
		c.matrix, err = matrixfile.ReadMarket(text)
	case o.Format == "arff" || detect && arff.Is(text.Head()):
		c.table, err = arff.Read(text, plan)
	case o.Format == "libsvm" || detect && (formats[extension] == "libsvm" && !plan.Side || matrixfile.IsLIBSVM(text.Head())):
		c.matrix, err = matrixfile.ReadLIBSVM(text)
	default:
		c.table, err = delimited.Read(text, o.delimiter(), plan)
		if err == nil && text.Encoding != "" && o.Encoding == "" {
			c.table.Note("the text is in %s", text.Encoding)
		}
	}
	return c, err
}

// guard runs a reader that rests on another project's parser, which may panic on a damaged file.
func guard(file *source.File, read func(*io.SectionReader) error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the file is damaged (%v)", fault)
		}
	}()
	r, err := file.Seekable()
	if err != nil {
		return err
	}
	return read(r)
}

func loadArchive(file *source.File, o Options, plan frame.Plan) (c contents, err error) {
	err = guard(file, func(r *io.SectionReader) error {
		archive, err := zip.NewReader(r, r.Size())
		if err != nil {
			return fmt.Errorf("the .xlsx or .npz archive is damaged or cut short (%w)", err)
		}
		var unpacked int64
		for _, member := range archive.File {
			unpacked = min(unpacked+int64(min(member.UncompressedSize64, 1<<60)), 1<<60)
		}
		if err := source.CheckExpansion(r.Size(), unpacked); err != nil {
			return err
		}
		holds := func(suffix string) bool {
			return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(strings.ToLower(f.Name), suffix) })
		}
		switch {
		case holds(".npy"):
			c.matrix, err = matrixfile.ReadNPZ(archive, o.Sheet, plan.Space)
		case holds("[content_types].xml") && !holds("workbook.bin"):
			err = memory.Check("the workbook", r.Size()+4*unpacked)
			if err == nil {
				c.table, err = workbook.Read(r, archive, o.Sheet, plan)
			}
		default:
			err = errors.New("it is a zip archive, but neither .xlsx nor .npz; unpack it, or save the table as .xlsx or CSV")
		}
		return err
	})
	return c, err
}

// tabulate copies a matrix into a table, whose columns can have different roles.
func tabulate(m *matrixfile.Contents, plan frame.Plan) (*frame.Frame, error) {
	rows, cols := len(m.Strings), 1
	if m.Strings == nil {
		rows, cols = matrixOf(m).Dims()
	}
	f, err := frame.New(nil, cols, plan)
	if err != nil {
		return nil, err
	}
	f.Notes = m.Notes
	if m.Streamed != nil {
		return f, tabulateBands(f, m.Streamed)
	}
	if err := memory.Check(fmt.Sprintf("a table of %d × %d", rows, cols), memory.Product(rows, cols, 16)); err != nil {
		return nil, err
	}
	builder := f.NewBuilder()
	builder.Reserve(1, rows)
	for i, text := range m.Strings {
		builder.Cells[i] = builder.Text(0, []byte(text))
	}
	if m.Strings == nil {
		eachEntry(matrixOf(m), func(i, j int, value float64) { builder.Cells[i*cols+j] = value })
		for k, value := range builder.Cells {
			builder.Cells[k] = builder.Number(k%cols, value)
		}
	}
	return f, f.Finish([]*frame.Block{builder.Close()})
}

func tabulateBands(f *frame.Frame, x *stream.Matrix) error {
	rows, _ := x.Dims()
	gatherer, err := f.NewGatherer(rows)
	if err != nil {
		return err
	}
	err = x.Bands(nil, func(band *Dense, _ []int32, first int) {
		for i := range band.Rows {
			row := gatherer.AddRow(first + i + 1)
			for j := range row {
				row[j] = gatherer.Number(j, band.At(i, j))
			}
		}
	})
	return cmp.Or(err, f.Finish(gatherer.Blocks()))
}

func matrixOf(m *matrixfile.Contents) Matrix {
	if m.Streamed != nil {
		return m.Streamed
	} else if m.Dense != nil {
		return (*Dense)(m.Dense)
	}
	return (*Sparse)(m.Sparse)
}
