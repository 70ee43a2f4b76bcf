package main

import (
	"os"
	"slices"
	"testing"
)

// TestMain lets the test binary stand in for the program in the other processes.
func TestMain(m *testing.M) {
	if slices.Contains(os.Args, "-shard") {
		main()
		return
	}
	m.Run()
}

// With the total held at 9, x_i = 20 − c_i − 9 − λ gives λ = 4. Each of the three
// sends its λ and its three guesses to two neighbours in each iteration.
func Example() {
	main()
	// Output:
	// x = [4.00 3.00 2.00], multiplier = [4.00]
	// 1000 iterations, 6000 messages, 192000 bytes
}
