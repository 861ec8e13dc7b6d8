package denoise

import "testing"

// LimitTiles keeps a Stream's tiles to so many samples until the test ends.
func LimitTiles(t *testing.T, samples int) {
	before := mostTileSamples
	mostTileSamples = samples
	t.Cleanup(func() { mostTileSamples = before })
}
