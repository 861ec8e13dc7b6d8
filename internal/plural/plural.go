// Package plural words counts and lists in messages.
package plural

import (
	"fmt"
	"strings"
)

// Count returns a number with its noun, such as "1 row" or "3 rows".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// List joins items as in "a, b and c".
func List[T ~string](items []T) string { return join(items, " and ") }

// Either joins items as in "a, b or c".
func Either[T ~string](items []T) string { return join(items, " or ") }

func join[T ~string](items []T, beforeLast string) string {
	var text strings.Builder
	for i, item := range items {
		if i > 0 && i == len(items)-1 {
			text.WriteString(beforeLast)
		} else if i > 0 {
			text.WriteString(", ")
		}
		text.WriteString(string(item))
	}
	return text.String()
}
