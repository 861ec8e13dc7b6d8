package addresses

// With so few imports, this package starts before most of those that allocate and so start threads.
import (
	"os"
	"strconv"
	"syscall"
)

const (
	// restarted is set in the second start, to the limit on the stack that the user had.
	restarted = "RESOLVENT_RESTARTED"
	// Stacks shrink only under a limit that CUDA, whose threads may need more, could not start under.
	smallStack, tightLimit = 512 << 10, 8 << 30
)

func init() {
	var space, stack syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_AS, &space) != nil || syscall.Getrlimit(syscall.RLIMIT_STACK, &stack) != nil || space.Cur >= 1<<62 {
		return
	}
	if text, again := syscall.Getenv(restarted); again {
		// Slurm passes limits on to the jobs that this process submits.
		if usual, err := strconv.ParseUint(text, 10, 64); err == nil {
			_ = syscall.Setrlimit(syscall.RLIMIT_STACK, &syscall.Rlimit{Cur: usual, Max: stack.Max})
		}
		_ = syscall.Unsetenv(restarted)
		return
	}
	if space.Cur < tightLimit {
		_ = syscall.Setrlimit(syscall.RLIMIT_STACK, &syscall.Rlimit{Cur: min(stack.Cur, smallStack), Max: stack.Max})
	}
	if _, chosen := syscall.Getenv("MALLOC_ARENA_MAX"); !chosen {
		_ = syscall.Setenv("MALLOC_ARENA_MAX", "1")
	}
	path := make([]byte, syscall.PathMax)
	if n, err := syscall.Readlink("/proc/self/exe", path); err == nil {
		_ = syscall.Exec(string(path[:n]), os.Args, append(syscall.Environ(), restarted+"="+strconv.FormatUint(stack.Cur, 10)))
	}
	// The program may well run as it is.
	_ = syscall.Setrlimit(syscall.RLIMIT_STACK, &stack)
}
