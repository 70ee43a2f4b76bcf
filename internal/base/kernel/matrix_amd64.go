//go:build !purego

package kernel

// gemmVector cuts the product into strips without packing it. A strip of B, of
// so many rows, stays in the first cache while a band of A goes by from the second.
func gemmVector(m, n, k int, alpha float64, a []float64, aRow, aCol int, b []float64, ldb int, c []float64, ldc int) {
	const depth, band = 128, 256
	for p := 0; p < k; p += depth {
		steps := min(depth, k-p)
		for i := 0; i < m; i += band {
			rows, left := min(band, m-i), &a[i*aRow+p*aCol]
			for j := 0; j < n; {
				to, right, rest := &c[i*ldc+j], &b[p*ldb+j], n-j
				switch wide := level == AVX512; {
				case wide && rest > 16 && (rest <= 24 || rest > 32): // two strips of 16 beat one of 24 and one of 8
					strip3AVX512(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, firstLanes(min(rest-16, 8)))
					j += 24
				case wide && rest > 8:
					strip2AVX512(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, firstLanes(min(rest-8, 8)))
					j += 16
				case wide:
					strip1AVX512(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, firstLanes(rest))
					j += 8
				case rest == 12 || rest > 16:
					strip3AVX2(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, nil)
					j += 12
				case rest > 4:
					strip2AVX2(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, firstLanes(min(rest-4, 4)))
					j += 8
				default:
					strip1AVX2(to, left, right, rows, steps, 8*ldc, 8*aRow, 8*aCol, 8*ldb, alpha, firstLanes(rest))
					j += 4
				}
			}
		}
	}
}

func gemvVector(y []float64, alpha float64, a []float64, lda int, x []float64) {
	if level == AVX512 {
		gemvAVX512(&y[0], &a[0], &x[0], len(y), len(x), 8*lda, alpha, firstLanes(len(x)&7))
	} else {
		gemvAVX2(&y[0], &a[0], &x[0], len(y), len(x), 8*lda, alpha, firstLanes(len(x)&3))
	}
}

func substituteVector(n int, a []float64, lda int, scale, b []float64, ldb int) {
	if level == AVX512 {
		substituteAVX512(&b[0], &a[0], &scale[0], len(scale), n, 8*ldb, 8*lda, firstLanes(n&7))
	} else {
		substituteAVX2(&b[0], &a[0], &scale[0], len(scale), n, 8*ldb, 8*lda, firstLanes(n&3))
	}
}

// eliminateVector counts the rows and columns beyond the pivot's.
func eliminateVector(m, n int, a []float64, lda int, inverse float64) int {
	if level == AVX512 {
		return eliminateAVX512(&a[0], m, n, 8*lda, inverse, firstLanes(n&7))
	}
	return eliminateAVX2(&a[0], m, n, 8*lda, inverse, firstLanes(n&3))
}

func swapVector(x, y []float64) {
	if level == AVX512 {
		swapAVX512(&x[0], &y[0], len(x), firstLanes(len(x)&7))
	} else {
		swapAVX2(&x[0], &y[0], len(x), firstLanes(len(x)&3))
	}
}
