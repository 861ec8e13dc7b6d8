package datasets

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// truth draws coefficients of either sign and of sizes from 0.5 to 1.5. In text they fall on columns
// as words do, since a word that never occurs could not be recovered.
func (d Design) truth(random *rand.Rand) (truth []float64, support []int) {
	truth = make([]float64, d.Cols)
	logRange := math.Log1p(float64(d.Cols))
	for len(support) < d.Nonzero {
		j := int(d.column(random, logRange))
		for truth[j] != 0 {
			j = random.IntN(d.Cols)
		}
		truth[j], support = float64(1-2*random.IntN(2))*(0.5+random.Float64()), append(support, j)
	}
	return truth, support
}

// respond draws a target. For a class it is the utility, and for a time it is not yet censored.
func (d Design) respond(x Matrix, target int) (y, truth []float64, intercept float64) {
	random := d.stream(-1 - target)
	truth, support := d.truth(random)
	if d.Joint && target > 0 {
		own, places := truth, support
		truth, support = d.truth(d.stream(-1))
		for k, j := range support {
			truth[j] = own[places[k]]
		}
	}
	y = make([]float64, d.Rows)
	if dense, ok := x.(*Dense); ok {
		for i := range y {
			for _, j := range support {
				y[i] += dense.Values[i*d.Cols+j] * truth[j]
			}
		}
	} else {
		eachEntry(x, func(i, j int, value float64) { y[i] += value * truth[j] })
	}
	mean, deviation := stat.PopMeanStdDev(y, nil)
	if !(deviation > 0) {
		deviation = d.SNR
	}
	scale, draw := 1.0, func(signal float64) float64 { return signal + random.NormFloat64()*deviation/d.SNR }
	switch d.Response {
	case "logistic":
		scale = d.SNR * math.Pi / math.Sqrt(3) / deviation
		intercept = -scale * mean
		draw = func(logOdds float64) float64 {
			return distuv.Bernoulli{P: 1 / (1 + math.Exp(-logOdds)), Src: random}.Rand()
		}
	case "multinomial":
		scale = d.SNR * math.Pi / math.Sqrt(6) / deviation
		intercept = -scale * mean
		draw = func(link float64) float64 { return link - math.Log(random.ExpFloat64()) }
	case "cox":
		scale = min(d.SNR/3/deviation, 100/max(slices.Max(y)-mean, mean-slices.Min(y)))
		intercept = -scale * mean
		draw = func(logHazard float64) float64 { return random.ExpFloat64() * math.Exp(-logHazard) }
	case "poisson", "gamma", "tweedie":
		// Rare columns give outliers, whose rates must stay within what a count can hold.
		scale = min(min(d.SNR/4, 2)/deviation, 12/max(slices.Max(y)-mean, 0))
		intercept = 1 - scale*mean
		draw = func(logMean float64) float64 { return d.amount(math.Exp(logMean), random) }
	}
	for _, j := range support {
		truth[j] *= scale
	}
	for i, signal := range y {
		y[i] = draw(intercept + scale*signal)
	}
	return y, truth, intercept
}

// amount draws a count or a size with that mean. A Tweedie amount is a Poisson number of exponential claims.
func (d Design) amount(mean float64, random *rand.Rand) float64 {
	switch d.Response {
	case "gamma":
		return distuv.Gamma{Alpha: 2, Beta: 2 / mean, Src: random}.Rand()
	case "tweedie":
		if claims := (distuv.Poisson{Lambda: math.Sqrt(mean) / 2, Src: random}).Rand(); claims > 0 {
			return distuv.Gamma{Alpha: claims, Beta: 1 / (2 * math.Sqrt(mean)), Src: random}.Rand()
		}
		return 0
	}
	return distuv.Poisson{Lambda: mean, Src: random}.Rand()
}

// winners returns, for each row, the class of the largest utility.
func winners(utilities [][]float64) []float64 {
	classes := make([]float64, len(utilities[0]))
	for i := range classes {
		for k, utility := range utilities {
			if utility[i] > utilities[int(classes[i])][i] {
				classes[i] = float64(k)
			}
		}
	}
	return classes
}

// censor cuts some times short, independently of them, and returns the events.
func censor(times []float64, random *rand.Rand) []float64 {
	events := make([]float64, len(times))
	for i, time := range times {
		times[i] = min(time, 3*random.ExpFloat64())
		if times[i] == time {
			events[i] = 1
		}
	}
	return events
}
