package bridge

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// An array crosses between the languages without a copy. One from Python must not be written to.
type array[T float64 | float32 | int | int64 | int32 | uint8 | bool] []T

type floats = array[float64]

// A loan is an array in a message.
type loan struct {
	Address uintptr
	Length  int
	Type    string // as NumPy names it
}

func numpyType[T any]() string {
	t := reflect.TypeFor[T]()
	if t.Kind() == reflect.Int {
		return fmt.Sprint("int", t.Bits())
	}
	return t.Name()
}

// MarshalJSON relies on the collector's not moving what is on the heap.
func (a array[T]) MarshalJSON() ([]byte, error) {
	return json.Marshal(loan{uintptr(unsafe.Pointer(unsafe.SliceData(a))), len(a), numpyType[T]()})
}

// UnmarshalJSON leaves an empty array nil.
func (a *array[T]) UnmarshalJSON(text []byte) error {
	var l loan
	if err := json.Unmarshal(text, &l); err != nil || l.Length == 0 {
		return err
	} else if l.Type != numpyType[T]() {
		return fmt.Errorf("an array is of %s, and should be of %s", l.Type, numpyType[T]())
	}
	*a = unsafe.Slice(*(**T)(unsafe.Pointer(&l.Address)), l.Length)
	return nil
}

// rowsOf cuts an array into so many equal parts.
func rowsOf(values floats, count int) ([][]float64, error) {
	if count <= 0 || len(values) == 0 || len(values)%count != 0 {
		return nil, fmt.Errorf("%d numbers do not make %d rows", len(values), count)
	}
	return slices.Collect(slices.Chunk([]float64(values), len(values)/count)), nil
}

// A givenMatrix is sparse if it has Starts, and stays with Python if it is Remote. Only a fit takes Beds.
type givenMatrix struct {
	Rows, Cols          int
	ColumnMajor, Remote bool
	Values              floats
	Values32            array[float32]
	Starts              array[int64]
	Indices             array[int32]
	Beds                *beds
}

func (m *givenMatrix) matrix(j *job) matrix.Matrix {
	switch {
	case m.Remote:
		return newRemote(j, m.Rows, m.Cols)
	case m.Starts != nil:
		return &matrix.Sparse{Rows: m.Rows, Cols: m.Cols, ColumnMajor: m.ColumnMajor, Starts: m.Starts, Indices: m.Indices, Values: m.Values}
	}
	return &matrix.Dense{Rows: m.Rows, Cols: m.Cols, ColumnMajor: m.ColumnMajor, Values: m.Values, Values32: m.Values32}
}
