package kernel

// A Trapezoid is the shape of some columns of a sparse unit lower triangular
// matrix that have the same rows. Its first Width rows are its columns.
type Trapezoid struct{ Width, Height uint16 }

// Trapezoids are consecutive parts of a triangular matrix L. Each takes Height
// entries of Rows, and Height entries of Values for each column, of which those on
// and above the diagonal are not read. The kernels trust it: no width is zero, the
// slices have just these lengths, and each row is an index of the vectors.
type Trapezoids struct {
	Shapes []Trapezoid
	Rows   []int32
	Values []float64
}

// Forward does the steps of these columns in solving L·y = x, in place.
func (t *Trapezoids) Forward(x []float64) {
	if level != Portable && len(t.Shapes) > 0 {
		t.forwardNative(x)
		return
	}
	rows, values := t.Rows, t.Values
	for _, shape := range t.Shapes {
		own := rows[:shape.Height]
		for j := range int(shape.Width) {
			column, known := values[:len(own)], x[own[j]]
			for k := j + 1; k < len(own); k++ {
				x[own[k]] -= float64(known * column[k])
			}
			values = values[len(own):]
		}
		rows = rows[len(own):]
	}
}

// Backward does the steps of these columns in solving Lᵀ·y = diag(scale)·x, in place.
func (t *Trapezoids) Backward(x, scale []float64) {
	if level != Portable && len(t.Shapes) > 0 {
		t.backwardNative(x, scale)
		return
	}
	rows, values := t.Rows, t.Values
	for s := len(t.Shapes) - 1; s >= 0; s-- {
		own := rows[len(rows)-int(t.Shapes[s].Height):]
		for j := int(t.Shapes[s].Width) - 1; j >= 0; j-- {
			column := values[len(values)-len(own):]
			sum := float64(x[own[j]] * scale[own[j]])
			// The entries that were found last are needed last.
			for k := len(own) - 1; k > j; k-- {
				sum -= float64(x[own[k]] * column[k])
			}
			x[own[j]] = sum
			values = values[:len(values)-len(own)]
		}
		rows = rows[:len(rows)-len(own)]
	}
}
