// Package number reads decimal numbers: plain ones quickly, and those with local separators too.
// Every result is correctly rounded.
package number

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// Scan reads the longest plain number, such as -1.5e3, that starts at text[at], with mark for its
// decimal point. It returns the position after it, or at itself if there is none or it overflows.
func Scan(text []byte, at int, mark byte) (value float64, end int) {
	// The first eight bytes nearly always hold the sign, the whole part and the mark. They are taken
	// apart as one word, because a branch on a sign or on a count of digits would be mispredicted.
	if len(text)-at < 32 {
		return scanBytes(text, at, mark)
	}
	window := (*[32]byte)(text[at:])
	word := binary.LittleEndian.Uint64(window[:]) ^ zeros
	var negative uint64
	if window[0] == '-' {
		negative = 1
	}
	word ^= -negative & ('-' ^ '0') // the sign becomes a leading zero
	stops := nonDigits(word)
	n := bits.TrailingZeros64(stops) >> 3
	if n == int(negative) || n == 8 {
		return scanBytes(text, at, mark)
	}
	point := n
	if window[n&7] == mark {
		whole := (stops - 1) &^ stops >> 7 // the bytes before the mark move up, over it
		word = word&whole<<8 | word&^(whole<<8|0xff)
		point, n = n+1, bits.TrailingZeros64(stops&(stops-1))>>3
	}
	digits := valueOf(word << ((64 - 8*n) & 63))
	if n == 8 {
		word = binary.LittleEndian.Uint64(window[8:]) ^ zeros
		more := bits.TrailingZeros64(nonDigits(word)) >> 3
		digits, n = digits*wholePowers[more&15]+valueOf(word<<uint(64-8*more)), 8+more
		if more == 8 {
			word = binary.LittleEndian.Uint64(window[16:]) ^ zeros
			more = bits.TrailingZeros64(nonDigits(word)) >> 3
			if more == 8 || digits >= extensible[more&7] {
				return scanBytes(text, at, mark)
			}
			digits, n = digits*wholePowers[more&15]+valueOf(word<<uint(64-8*more)), 16+more
		}
	}
	exponent, end := point-n, at+n
	if window[n&31]|0x20 == 'e' {
		var power int
		power, end = scanExponent(text, end)
		exponent += power
	} else if n < 16 { // both operands are exact, so the quotient is correctly rounded
		return math.Float64frombits(math.Float64bits(float64(int64(digits))/exactPowers[-exponent&15]) | negative<<63), end
	}
	if magnitude, ok := scale(digits, exponent); ok {
		return math.Float64frombits(magnitude | negative<<63), end
	}
	return slowly(text, at, end, mark)
}

// scanBytes is Scan for a number of any shape.
func scanBytes(text []byte, at int, mark byte) (value float64, end int) {
	end = at
	if end < len(text) && (text[end] == '-' || text[end] == '+') {
		end++
	}
	var digits uint64
	count, point, exact := 0, -1, true
	for ; end < len(text); end++ {
		if digit := text[end] - '0'; digit <= 9 {
			digits, count, exact = digits*10+uint64(digit), count+1, exact && digits < extensible[1]
		} else if text[end] == mark && point < 0 {
			point = count
		} else {
			break
		}
	}
	if count == 0 {
		return 0, at
	}
	exponent := 0
	if end < len(text) && text[end]|0x20 == 'e' {
		exponent, end = scanExponent(text, end)
	}
	if point >= 0 {
		exponent += point - count
	}
	magnitude, ok := scale(digits, exponent)
	if !ok || !exact {
		return slowly(text, at, end, mark)
	}
	if text[at] == '-' {
		magnitude |= 1 << 63
	}
	return math.Float64frombits(magnitude), end
}

// Run fills values with the numbers at text[at] that are each followed straight away by the delimiter.
// It returns how many there were, and where the next field starts. Text must not end in a number.
func Run(text []byte, at int, mark, delimiter byte, values []float64) (n, next int) {
	for ; n < len(values); n++ {
		if vectorised {
			var k int
			k, at = runVector(text, at, mark, delimiter, values[n:])
			if n+k == len(values) {
				break
			}
			n += k
		}
		value, end := Scan(text, at, mark)
		if end == at || text[end] != delimiter {
			return n, at
		}
		values[n], at = value, end+1
	}
	return len(values), at
}

// Index reads the digits at text[at], at most 18, as a whole number.
func Index(text []byte, at int) (value, end int) {
	if at+8 <= len(text) {
		word := binary.LittleEndian.Uint64(text[at:]) ^ zeros
		if n := bits.TrailingZeros64(nonDigits(word)) >> 3; n < 8 {
			return int(valueOf(word << uint(64-8*n))), at + n
		}
	}
	for end = at; end < len(text) && end < at+18 && text[end]-'0' <= 9; end++ {
		value = value*10 + int(text[end]-'0')
	}
	return value, end
}

var (
	wholePowers = [16]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	exactPowers = [16]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}
	// A number below extensible[k] takes k more digits without overflow.
	extensible = [8]uint64{1e19, 1e18, 1e17, 1e16, 1e15, 1e14, 1e13, 1e12}
)

// A word is eight bytes of text, the first lowest. Its digits become their values by an exclusive or with zeros.
const (
	each  = 0x0101010101010101
	zeros = '0' * each
)

// nonDigits sets the top bit of each byte that is above 9.
func nonDigits(word uint64) uint64 { return (word&(0x7f*each) + 0x76*each | word) & (0x80 * each) }

// valueOf joins eight digits: in pairs, then fours, then all.
func valueOf(word uint64) uint64 {
	word = (word * (10<<8 + 1) >> 8) & 0x00ff00ff00ff00ff
	word = (word * (100<<16 + 1) >> 16) & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32
}

// scanExponent reads what follows the letter at text[at], and stays there if it is no exponent.
func scanExponent(text []byte, at int) (power, end int) {
	i, sign := at+1, 1
	if i < len(text) && (text[i] == '-' || text[i] == '+') {
		sign = ',' - int(text[i]) // the comma lies between plus and minus
		i++
	}
	for end = at; i < len(text) && text[i]-'0' <= 9; end = i {
		power = min(power*10+int(text[i]-'0'), 1<<40)
		i++
	}
	return sign * power, end
}

const widestPower = 64 // known to the assembly too

// powers holds 10^k as mantissa·2^exponent, the mantissa truncated to 64 bits with the top one set.
var powers = func() (table [2*widestPower + 1]struct {
	mantissa uint64
	exponent int
}) {
	for i := range table {
		k := int64(i - widestPower)
		power := new(big.Float).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(max(k, -k)), nil))
		if k < 0 {
			power = new(big.Float).SetPrec(64).SetMode(big.ToZero).Quo(big.NewFloat(1), power)
		}
		table[i].exponent = power.MantExp(nil) - 64
		table[i].mantissa, _ = power.SetMantExp(power, -table[i].exponent).Uint64()
	}
	return table
}()

// scale returns the bits of digits·10^exponent, by the idea of Eisel and Lemire. The high word of
// the product is less than 2 below the truth, which settles the rounding unless it is next to a tie.
func scale(digits uint64, exponent int) (uint64, bool) {
	if digits == 0 || exponent < -widestPower || exponent > widestPower {
		return 0, digits == 0
	}
	power, shift := powers[exponent+widestPower], bits.LeadingZeros64(digits)
	high, _ := bits.Mul64(digits<<(shift&63), power.mantissa)
	spare := 10 + high>>63
	half := uint64(1) << ((spare - 1) & 63)
	if high&(2*half-1)-(half-1) <= 1 {
		return 0, false
	}
	// The mantissa's leading bit adds one to the exponent field, and so does a carry out of it.
	mantissa := (high>>((spare-1)&63) + 1) >> 1
	return uint64(power.exponent+64-shift+int(spare)+52+1022)<<52 + mantissa, true
}

func slowly(text []byte, at, end int, mark byte) (float64, int) {
	plain := text[at:end]
	if mark != '.' {
		plain = bytes.Replace(plain, []byte{mark}, []byte{'.'}, 1)
	}
	value, err := strconv.ParseFloat(string(plain), 64)
	if err != nil {
		return 0, at
	}
	return value, end
}
