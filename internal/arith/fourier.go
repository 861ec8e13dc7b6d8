package arith

// Radices splits the length of a Fourier transform into its stages. Small primes share a stage.
func Radices(n int) (radices []int) {
	const most = 9
	for prime := 2; n > 1; prime++ {
		if prime*prime > n {
			prime = n
		}
		for ; n%prime == 0; n /= prime {
			if last := len(radices) - 1; last >= 0 && radices[last]*prime <= most {
				radices[last] *= prime
			} else {
				radices = append(radices, prime)
			}
		}
	}
	return radices
}

// FastLength returns the least length from n that has no prime factor above 7.
func FastLength(n int) int {
	for ; ; n++ {
		rest := n
		for _, prime := range [...]int{2, 3, 5, 7} {
			for rest%prime == 0 {
				rest /= prime
			}
		}
		if rest == 1 {
			return n
		}
	}
}
