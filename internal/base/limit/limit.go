// Package limit has the one error for input that is too large, which files and formulas share.
package limit

import "errors"

// ErrTooLarge is the cause of an error for input that is past a stated limit.
var ErrTooLarge = errors.New("past a limit")
