package tensorops

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// threadFlops is how many of a job's operations a host thread does in a second.
	threadFlops = 4e10
	// startSeconds is for the driver, the context, cuBLAS and the self-check.
	startSeconds = 0.75
)

// givenThreshold returns the user's, or −1.
func givenThreshold() (float64, error) {
	text := strings.TrimSpace(os.Getenv("RESOLVENT_GPU_FLOPS"))
	if text == "" {
		return -1, nil
	}
	flops, err := strconv.ParseFloat(text, 64)
	if err != nil || !(flops >= 0) {
		return 0, fmt.Errorf("RESOLVENT_GPU_FLOPS is %q: it must be a number that is not negative", text)
	}
	return flops, nil
}

// hostFlops is what some threads do in a second. Whole jobs gain only as the root of their number, beyond two.
func hostFlops(threads int) float64 {
	return threadFlops * min(float64(threads), math.Sqrt(2*float64(threads)))
}

// saving estimates the seconds that a card which has been started would save on a job.
func (e *Engine) saving(card device.Card, work device.Work) float64 {
	return work.Flops/hostFlops(e.options.Threads) - card.Seconds(work.OnGPU())
}

// worthGPU reports whether a job repays a GPU. The first must also repay its start, together with those that have run on the
// CPU for that reason, as the tiles of an image do. The driver is loaded only if the fastest kind of card would do so.
func (e *Engine) worthGPU(work device.Work, running bool) bool {
	if e.gpus == nil || e.threshold >= 0 {
		return e.gpus != nil && work.Flops >= e.threshold
	}
	saving := e.saving(device.DataCentre, work)
	e.mutex.Lock()
	repaid := e.forgone+saving >= startSeconds
	if running && saving > 0 {
		e.forgone += saving
	}
	e.mutex.Unlock()
	return saving > 0 && repaid && e.saving(e.gpus.slowestCard(), work) > 0
}
