package memory

import (
	"strings"

	"github.com/resolvent-solver/resolvent/internal/message"
)

// Remedy ends the reason of a solve that stopped early for lack of memory.
const Remedy message.Text = "{memory} sets the bound, if the machine has more"

// Reason turns the reason for a stop, which results and model files keep as a string, back into a message.
func Reason(stopped string) message.Text {
	if cause, found := strings.CutSuffix(stopped, Remedy.String()); found {
		return message.Literal(cause) + Remedy
	}
	return message.Literal(stopped)
}
