package model

import "errors"

// ErrHeavyTails says that a distribution's mean does not exist. Unlike a mean that
// is only unknown, it cannot be estimated by sampling.
var ErrHeavyTails = errors.New("its tails are too heavy for a mean to exist")
