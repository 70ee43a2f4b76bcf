package main

// The figures are those of an independent implementation.
func Example() {
	main()
	// Output:
	// total ≤ +Inf: x = [36.932511 41.818142 43.706579 42.659240 39.178953], multiplier = [0.000000]
	// total ≤ 75: x = [10.403848 13.035883 15.407391 17.381550 18.771328], multiplier = [27.928565]
}
