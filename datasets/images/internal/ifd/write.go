package ifd

import (
	"cmp"
	"math"
	"slices"
)

func (f Format) append(data []byte, size, value int) []byte {
	data = append(data, make([]byte, size)...)
	f.words(size).PutWord(data[len(data)-size:], 0, uint64(value))
	return data
}

// Header returns the start of a file whose first directory is at the given offset.
func (f Format) Header(first int) []byte {
	header := []byte("II")
	if f.BigEndian {
		header = []byte("MM")
	}
	if f.BigTIFF {
		return f.append(f.append(f.append(f.append(header, 2, 43), 2, 8), 2, 0), 8, first)
	}
	return f.append(f.append(header, 2, 42), 4, first)
}

// Ints returns an entry of whole numbers.
func (f Format) Ints(tag, valueType uint16, values ...int) Entry {
	e := Entry{Tag: tag, Type: valueType}
	for _, v := range values {
		e.Data = f.append(e.Data, typeSizes[valueType], v)
	}
	return e
}

// Offsets returns an entry of positions or sizes in the file.
func (f Format) Offsets(tag uint16, values []int) Entry {
	if f.BigTIFF {
		return f.Ints(tag, Long8, values...)
	}
	return f.Ints(tag, Long, values...)
}

// Ratio returns an entry with a fraction near a positive value.
func (f Format) Ratio(tag uint16, value float64) Entry {
	value = min(max(value, 1e-9), math.MaxInt32)
	denominator := 1.0
	for denominator < 1e9 && value*denominator < math.MaxInt32/10 && math.Mod(value*denominator, 1) != 0 {
		denominator *= 10
	}
	e := f.Ints(tag, Long, int(math.Round(value*denominator)), int(denominator))
	e.Type = Rational
	return e
}

// Swapped returns the entry in the other byte order.
func (e Entry) Swapped() Entry {
	size := max(typeSizes[e.Type], 1)
	if e.Type == Rational || e.Type == signedRational {
		size = 4
	}
	e.Data = slices.Clone(e.Data)
	for value := range slices.Chunk(e.Data, size) {
		slices.Reverse(value)
	}
	e.Children = Swapped(e.Children)
	return e
}

// Swapped returns entries in the other byte order.
func Swapped(entries []Entry) (swapped []Entry) {
	for _, e := range entries {
		swapped = append(swapped, e.Swapped())
	}
	return swapped
}

// Text returns an entry of text.
func Text(tag uint16, text string) Entry {
	return Entry{Tag: tag, Type: ASCII, Data: append([]byte(text), 0)}
}

// Directory lays out entries and their values for the given even offset. Empty entries are left
// out, as are all but the first with a tag. Unless it is the last, the next directory follows at once.
func (f Format) Directory(entries []Entry, offset int, last bool) []byte {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return len(e.Data)+len(e.Children) == 0 })
	slices.SortStableFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Tag, b.Tag) })
	entries = slices.CompactFunc(entries, func(a, b Entry) bool { return a.Tag == b.Tag })
	width := f.offsetSize()
	valuesAt := offset + f.countSize() + len(entries)*(4+2*width) + width
	table := f.append(nil, f.countSize(), len(entries))
	var values []byte
	for _, e := range entries {
		if at := valuesAt + len(values); len(e.Children) > 0 {
			values = append(values, f.Directory(e.Children, at, true)...)
			e = f.Offsets(e.Tag, []int{at})
		}
		table = f.append(f.append(table, 2, int(e.Tag)), 2, int(e.Type))
		table = f.append(table, width, len(e.Data)/typeSizes[e.Type])
		if len(e.Data) <= width {
			table = append(append(table, e.Data...), make([]byte, width-len(e.Data))...)
			continue
		}
		table = f.append(table, width, valuesAt+len(values))
		values = append(append(values, e.Data...), make([]byte, len(e.Data)%2)...)
	}
	next := valuesAt + len(values)
	if last {
		next = 0
	}
	return append(f.append(table, width, next), values...)
}
