package parallel

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLargeWorkIsNotAwaitedOnceCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	got, err := Promptly(ctx, math.MaxInt, func() (int, error) { return 7, nil })
	require.NoError(t, err)
	assert.Equal(t, 7, got)
	_, err = Promptly(ctx, math.MaxInt, func() (int, error) {
		cancel()
		<-t.Context().Done()
		return 7, nil
	})
	assert.ErrorIs(t, err, context.Canceled)
}
