package device

import "cmp"

// An Arena releases together the matrices that were made through it.
type Arena struct {
	Device Device
	owned  []Matrix
}

// New returns a zeroed matrix.
func (a *Arena) New(kind Kind, rows, cols int) Matrix {
	return a.own(a.Device.New(kind, rows, cols))
}

// Share makes a host matrix resident. An empty one stays empty.
func (a *Arena) Share(host Matrix) Matrix {
	if host.Empty() {
		return Matrix{}
	}
	return a.own(a.Device.Share(host))
}

// As returns a resident matrix in a floating-point kind, which is a copy unless it has that kind.
func (a *Arena) As(kind Kind, m Matrix) Matrix {
	if m.Empty() || m.Kind == kind {
		return m
	}
	converted := a.New(kind, m.Rows, m.Cols)
	a.Device.Gather(Gather{Dst: converted, Src: m})
	return converted
}

// ShareAs is Share with a conversion to another floating-point kind.
func (a *Arena) ShareAs(kind Kind, host Matrix) Matrix { return a.As(kind, a.Share(host)) }

// Pick returns a Float64 copy of some rows and columns of a resident matrix, as Gather picks them. An empty one stays empty.
func (a *Arena) Pick(m, rows, cols Matrix) Matrix {
	if m.Empty() {
		return Matrix{}
	}
	picked := a.New(Float64, cmp.Or(rows.Cols, m.Rows), cmp.Or(cols.Cols, m.Cols))
	a.Device.Gather(Gather{Dst: picked, Src: m, Rows: rows, Cols: cols})
	return picked
}

// List returns some rising lanes of a batch with that many rows. There is at least one.
func (a *Arena) List(ids []int32, rows int) Lanes {
	if len(ids) == rows {
		return Lanes{}
	}
	return Lanes{IDs: ids, Resident: a.Share(Of(ids, 1))}
}

// Fetched returns a resident matrix in host memory, as Fetch fills it. On the CPU that is the matrix itself.
func Fetched(d Device, m Matrix) Matrix {
	if m.Host != nil || m.Empty() {
		return m
	}
	host := Of(make([]int64, (m.Rows*m.Cols*m.Kind.Size()+7)/8), 1)
	host.Rows, host.Cols, host.Stride, host.Kind = m.Rows, m.Cols, m.Cols, m.Kind
	d.Fetch(host, m)
	return host
}

// Download is Fetched, and waits. After a failure, which Sync goes on reporting, it gives zeros.
func Download(d Device, m Matrix) Matrix {
	host := Fetched(d, m)
	_ = d.Sync()
	return host
}

// ShareSparse makes a sparse host matrix resident, with values of that kind.
func (a *Arena) ShareSparse(kind Kind, host Sparse) Sparse {
	host.Starts, host.Indices, host.Values = a.Share(host.Starts), a.Share(host.Indices), a.ShareAs(kind, host.Values)
	return host
}

// Release frees every matrix. The arena can be used again.
func (a *Arena) Release() {
	for _, m := range a.owned {
		a.Device.Release(m)
	}
	clear(a.owned)
	a.owned = a.owned[:0]
}

func (a *Arena) own(m Matrix) Matrix {
	a.owned = append(a.owned, m)
	return m
}

// A Twin is a Float64 matrix on the host and its resident counterpart. On the
// CPU they are the same memory, and Push and Pull do nothing.
type Twin struct {
	Host, Resident Matrix
	device         Device
}

// NewTwin returns a zeroed Twin.
func (a *Arena) NewTwin(rows, cols int) Twin {
	return a.TwinOf(Of(make([]float64, rows*cols), rows))
}

// TwinOf pairs a host matrix of any kind with resident memory. It copies nothing.
func (a *Arena) TwinOf(host Matrix) Twin {
	t := Twin{Host: host, Resident: host, device: a.Device}
	if !a.Device.OnHost() {
		t.Resident = a.New(host.Kind, host.Rows, host.Cols)
	}
	return t
}

// Row returns row i on the host.
func (t *Twin) Row(i int) []float64 { return Row[float64](t.Host, i) }

// RowRange views count rows from first, on both sides.
func (t *Twin) RowRange(first, count int) Twin {
	return Twin{t.Host.RowRange(first, count), t.Resident.RowRange(first, count), t.device}
}

// Push copies the host's values to the device.
func (t *Twin) Push() {
	if t.Resident.Host == nil {
		t.device.Copy(t.Resident, t.Host)
	}
}

// Pull copies the device's values to the host.
func (t *Twin) Pull() {
	if t.Resident.Host == nil {
		t.device.Copy(t.Host, t.Resident)
	}
}

// Fetch is Pull, but the host has the values only after the next Sync.
func (t *Twin) Fetch() {
	if t.Resident.Host == nil {
		t.device.Fetch(t.Host, t.Resident)
	}
}

// Scratch is NewTwin for a matrix that is not used once the arena is released,
// which lets the CPU recycle its memory.
func (a *Arena) Scratch(rows, cols int) Twin {
	if a.Device.OnHost() {
		return a.TwinOf(a.New(Float64, rows, cols))
	}
	return a.NewTwin(rows, cols)
}
