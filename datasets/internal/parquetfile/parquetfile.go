// Package parquetfile reads a flat table from a Parquet file.
package parquetfile

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/format"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// Magic begins and ends a Parquet file.
const Magic = "PAR1"

var errDamaged = errors.New("the Parquet file is damaged or cut short")

// Read reads the whole table. The index that pandas stores is left out.
func Read(r *io.SectionReader, plan frame.Plan) (*frame.Frame, error) {
	var tail [8]byte
	if _, err := r.ReadAt(tail[:], r.Size()-8); err != nil || string(tail[4:]) != Magic || int64(binary.LittleEndian.Uint32(tail[:])) > r.Size() {
		return nil, errDamaged
	}
	file, err := parquet.OpenFile(r, r.Size(),
		&parquet.FileConfig{SkipPageIndex: true, SkipBloomFilters: true, CompressionCodecs: []compress.Codec{warySnappy{&parquet.Snappy}}})
	if err != nil {
		return nil, fmt.Errorf("%w: %v", errDamaged, err)
	}
	index := pandasIndex(file)
	var columns []*parquet.Column
	names := []string{}
	for _, column := range file.Root().Columns() {
		if !slices.Contains(index, column.Name()) || slices.Contains(plan.Wanted, column.Name()) {
			columns, names = append(columns, column), append(names, frame.Clean(column.Name()))
		}
	}
	if len(index) == 1 && plan.Labels && !slices.Contains(names, index[0]) && file.Root().Column(index[0]) != nil {
		columns, names = slices.Insert(columns, 0, file.Root().Column(index[0])), slices.Insert(names, 0, "")
	}
	rows, err := checkSize(file, len(names))
	if err != nil {
		return nil, err
	}
	f, err := frame.New(names, len(names), plan)
	if err != nil {
		return nil, err
	}
	if len(columns) < len(file.Root().Columns()) {
		f.Note("left out the row labels, which pandas stored as %s", frame.List(index))
	}
	for j, column := range columns {
		if nested := !column.Leaf() || column.Repeated(); nested && f.Modes[j] == frame.AsLabels {
			f.Modes[j] = frame.Skipped
		} else if nested && f.Modes[j] != frame.Skipped {
			return nil, message.Errorf("column %s holds lists or records; leave it out with {drop}", frame.Quote(names[j]))
		}
		if f.Modes[j] == frame.AsNumbers && column.Type().Kind() == parquet.ByteArray && decimalOf(column.Type()) == nil {
			f.Modes[j] = frame.AsWords
		}
	}
	gatherer, err := f.NewGatherer(rows)
	if err != nil {
		return nil, err
	}
	line := 1
	for g, group := range file.RowGroups() {
		err := gatherer.AddColumns(int(group.NumRows()), func(i int) int { return line + i }, func(builder *frame.Builder, j int, cells []float64) error {
			if f.Modes[j] == frame.Skipped {
				return nil
			}
			err := checkPages(file, &file.Metadata().RowGroups[g].Columns[columns[j].Index()].MetaData)
			if err == nil {
				err = readChunk(group.ColumnChunks()[columns[j].Index()], builder, j, cells)
			}
			if err != nil {
				return fmt.Errorf("column %s: %w", frame.Quote(names[j]), err)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		line += int(group.NumRows())
	}
	return f, f.Finish(gatherer.Blocks())
}

func pandasIndex(file *parquet.File) (names []string) {
	var metadata struct {
		Index []any `json:"index_columns"`
	}
	text, _ := file.Lookup("pandas")
	_ = json.Unmarshal([]byte(text), &metadata) // without it there is no index
	for _, entry := range metadata.Index {
		if name, ok := entry.(string); ok {
			names = append(names, name)
		}
	}
	return names
}

// readChunk sets the cells of column col.
func readChunk(chunk parquet.ColumnChunk, builder *frame.Builder, col int, cells []float64) error {
	store, pages := converter(chunk.Type(), builder, col), chunk.Pages()
	defer pages.Close()
	values := make([]parquet.Value, min(len(cells)+1, 1024))
	for at := 0; at < len(cells); {
		page, err := pages.ReadPage()
		if err != nil {
			return fmt.Errorf("%w: %v", errDamaged, err)
		}
		for reader, n := page.Values(), 1; err == nil && n > 0; {
			n, err = reader.ReadValues(values)
			for _, value := range values[:n] {
				if at >= len(cells) {
					return errDamaged
				} else if value.IsNull() {
					cells[at] = builder.Text(col, nil)
				} else {
					cells[at] = store(value)
				}
				at++
			}
		}
		parquet.Release(page)
		if err != nil && err != io.EOF {
			return fmt.Errorf("%w: %v", errDamaged, err)
		}
	}
	return nil
}

func logical(t parquet.Type) format.LogicalTypeValue {
	if annotation := t.LogicalType(); annotation != nil {
		return annotation.Value
	}
	return nil
}

func decimalOf(t parquet.Type) *format.DecimalType {
	decimal, _ := logical(t).(*format.DecimalType)
	return decimal
}

func whole(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

// converter returns the function that gives the cell for a value of type t.
func converter(t parquet.Type, builder *frame.Builder, col int) func(parquet.Value) float64 {
	numeric := func(get func(parquet.Value) float64) func(parquet.Value) float64 {
		return func(v parquet.Value) float64 { return builder.Number(col, get(v)) }
	}
	textual := func(get func(parquet.Value) string) func(parquet.Value) float64 {
		return func(v parquet.Value) float64 { return builder.Text(col, []byte(get(v))) }
	}
	switch annotation := logical(t).(type) {
	case *format.DecimalType:
		return numeric(func(v parquet.Value) float64 { return decimal(v, annotation.Scale) })
	case *format.Float16Type:
		return numeric(func(v parquet.Value) float64 { return npy.Half(binary.LittleEndian.Uint16(v.ByteArray())) })
	case *format.DateType:
		return textual(func(v parquet.Value) string { return stamp(time.Unix(whole(v)*86400, 0)) })
	case *format.TimestampType:
		return textual(func(v parquet.Value) string { return stamp(moment(whole(v), annotation.Unit)) })
	case *format.TimeType:
		return textual(func(v parquet.Value) string { return moment(whole(v), annotation.Unit).UTC().Format(time.TimeOnly) })
	case *format.UUIDType:
		return textual(func(v parquet.Value) string { return fmt.Sprintf("%x", v.ByteArray()) })
	case *format.IntType:
		if !annotation.IsSigned && t.Kind() == parquet.Int32 {
			return numeric(func(v parquet.Value) float64 { return float64(v.Uint32()) })
		} else if !annotation.IsSigned {
			return numeric(func(v parquet.Value) float64 { return float64(v.Uint64()) })
		}
	}
	switch t.Kind() {
	case parquet.Boolean: // spelled as pandas writes it to CSV
		return textual(func(v parquet.Value) string { return [2]string{"False", "True"}[v.Byte()&1] })
	case parquet.Int32, parquet.Int64:
		return func(v parquet.Value) float64 {
			if n := whole(v); n > 1<<53 || n < -1<<53 { // as labels, these must stay distinct
				return builder.Text(col, strconv.AppendInt(nil, n, 10))
			}
			return builder.Number(col, float64(whole(v)))
		}
	case parquet.Int96: // the old timestamp: nanoseconds, then a Julian day
		return textual(func(v parquet.Value) string {
			return stamp(time.Unix((int64(v.Int96()[2])-2440588)*86400, v.Int96().Int64()))
		})
	case parquet.Float:
		return numeric(func(v parquet.Value) float64 { return float64(v.Float()) })
	case parquet.Double:
		return numeric(parquet.Value.Double)
	}
	return func(v parquet.Value) float64 { return builder.Text(col, v.ByteArray()) }
}

func decimal(v parquet.Value, scale int32) float64 {
	digits := big.NewInt(whole(v))
	if v.Kind() == parquet.ByteArray || v.Kind() == parquet.FixedLenByteArray {
		octets := v.ByteArray() // big-endian, in two's complement
		digits.SetBytes(octets)
		if len(octets) > 0 && octets[0] >= 0x80 {
			digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(octets))))
		}
	}
	value, _ := strconv.ParseFloat(fmt.Sprintf("%ve%d", digits, -scale), 64)
	return value
}

func moment(ticks int64, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(ticks)
	case *format.MicroSeconds:
		return time.UnixMicro(ticks)
	}
	return time.Unix(0, ticks)
}

func stamp(t time.Time) string {
	return strings.TrimSuffix(t.UTC().Format(time.DateTime+".999999999"), " 00:00:00")
}
