package model

import (
	"reflect"

	"gonum.org/v1/gonum/mat"
)

// Direct returns the value that an interface's pointer points to, or v if it
// holds no pointer, so that a type switch need list only the values. What is
// pointed to must implement T as well.
func Direct[T any](v T) T {
	if p := reflect.ValueOf(v); p.Kind() == reflect.Pointer {
		return p.Elem().Interface().(T)
	}
	return v
}

// NilMatrix reports whether a matrix is nil, a nil pointer, or the transpose of either.
func NilMatrix(a mat.Matrix) bool {
	if Nil(a) {
		return true
	}
	t, transposed := a.(mat.Untransposer)
	return transposed && NilMatrix(t.Untranspose())
}

// Nil reports whether an interface is nil, or holds a nil pointer or func.
func Nil(v any) bool {
	p := reflect.ValueOf(v)
	return v == nil || (p.Kind() == reflect.Pointer || p.Kind() == reflect.Func) && p.IsNil()
}
