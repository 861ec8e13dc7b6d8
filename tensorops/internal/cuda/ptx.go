package cuda

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"sync"

	kernels "github.com/resolvent-solver/resolvent/kernels/cuda"
)

// A parameter is the type of a kernel's parameter, as PTX has it.
type parameter struct {
	class string // "u64", "f64", or "b8" for a struct
	bytes int
}

// An entry is a kernel at one precision, as the embedded PTX declares it.
type entry struct {
	module     string
	parameters []parameter
}

// entries indexes the embedded PTX by kernel name, such as "combine_f32".
var entries = sync.OnceValue(func() map[string]entry {
	found := map[string]entry{}
	modules, _ := fs.Glob(kernels.PTX(), "ptx/*.ptx")
	for _, module := range modules {
		text, _ := kernels.PTX().ReadFile(module)
		for _, declaration := range strings.Split(string(text), ".entry ")[1:] {
			declaration, _, _ = strings.Cut(declaration, ")")
			name, list, _ := strings.Cut(declaration, "(")
			found[name] = entry{module, parseParameters(list)}
		}
	}
	return found
})

// parseParameters reads a list such as ".param .u64 a, .param .align 8 .b8 b[32]".
func parseParameters(list string) (parameters []parameter) {
	for declaration := range strings.SplitSeq(list, ",") {
		fields := strings.Fields(declaration)
		if len(fields) < 3 {
			continue
		}
		class, count := fields[len(fields)-2][1:], 1
		if _, length, isArray := strings.Cut(fields[len(fields)-1], "["); isArray {
			count, _ = strconv.Atoi(strings.TrimSuffix(length, "]"))
		}
		bits, _ := strconv.Atoi(class[1:])
		parameters = append(parameters, parameter{class, count * bits / 8})
	}
	return parameters
}

func (p parameter) String() string { return fmt.Sprintf("%s:%d", p.class, p.bytes) }
