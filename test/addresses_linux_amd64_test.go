package test

import (
	"fmt"
	"strings"
	"testing"
)

// The steps are finer than the windows in which the runtime's tables or one more thread would just not fit.
func TestASmallFitRunsUnderALimitOnAddresses(t *testing.T) {
	w := withRegression(t, "")
	for kB := 1_000_000; kB <= 2_100_000; kB += 20_000 {
		o := w.shell(fmt.Sprintf("ulimit -v %d; GOMAXPROCS=%d resolvent fit data.csv --target y", kB, 2+kB/20_000%2*30))
		if o.code != 0 || !strings.Contains(o.stdout, "Status: optimal") {
			t.Errorf("under %d kB the exit code is %d: %.200s", kB, o.code, o.stderr)
		}
	}
}
