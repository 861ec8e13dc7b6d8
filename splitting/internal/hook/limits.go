package hook

import "fmt"

// CheckLimits checks the options that every solver has. Zero means the default.
func CheckLimits(tolerance float64, maxIterations, precision int) error {
	switch {
	case !(tolerance >= 0 && tolerance < 1):
		return fmt.Errorf("the tolerance is %g, and must be between 0 and 1", tolerance)
	case maxIterations < 0:
		return fmt.Errorf("the limit on iterations is %d, and cannot be negative", maxIterations)
	case precision != 0 && precision != 32 && precision != 64:
		return fmt.Errorf("the precision is %d, and must be 32 or 64", precision)
	}
	return nil
}
