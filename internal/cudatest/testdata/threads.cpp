// Runs a grid on one host thread. Each GPU thread is a fiber that runs until it
// must wait, and a warp gets as far ahead of the others as the barriers allow,
// so a missing barrier gives a wrong answer.
#include <algorithm>

#include "emulator.h"

// Saves the registers that a call preserves on this stack, and continues on another.
extern "C" void switchStack(void **save, void *resume);
asm(R"(
  .text
  .hidden switchStack
switchStack:
  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
  pop %rax
  jmp *%rax
)");

// The compiler calls this in every basic block of the counting build.
extern "C" __attribute__((visibility("hidden"))) void __sanitizer_cov_trace_pc() { emulator::steps++; }

namespace emulator {

Coordinates threadIdx, blockIdx, blockDim, gridDim;
bool auditing;
long long steps, touched;

namespace {

constexpr unsigned warpSize = 32, mostThreads = 1024;
constexpr size_t stackWords = 4096 + 40; // the odd size spreads the stacks over the cache

enum State { shuffling, atBarrier, finished };

struct Fiber {
  void *stack;
  State state;
  unsigned shuffles;
  unsigned long long offered[2]; // successive shuffles take turns
};

alignas(16) void *stacks[mostThreads][stackWords];
Fiber fibers[mostThreads];
void *scheduler;
const std::function<void()> *body;
std::string fault;
bool votes, verdict;

void pause(State state) {
  Fiber &self = fibers[threadIdx.x];
  self.state = state;
  switchStack(&self.stack, scheduler);
}

void start() {
  (*body)();
  pause(finished);
}

// Runs a warp until it is at a barrier or has finished, and adds its time to the span.
State runWarp(unsigned first, long long &span) {
  do {
    long long longest = 0;
    for (unsigned t = first; t < first + warpSize && fault.empty(); t++) {
      threadIdx.x = t;
      const long long before = steps;
      switchStack(&scheduler, fibers[t].stack);
      longest = std::max(longest, steps - before);
      if (fibers[t].state != fibers[first].state && fault.empty()) fault = "the threads of a warp part ways at a shuffle or a barrier";
    }
    span += longest;
  } while (fibers[first].state == shuffling && fault.empty());
  return fibers[first].state;
}

// Returns its span.
long long runBlock(bool backwards) {
  for (unsigned t = 0; t < blockDim.x; t++) {
    void **entry = &stacks[t][stackWords - 2];
    *entry = reinterpret_cast<void *>(start);
    fibers[t] = {entry - 6, atBarrier, 0, {}};
  }
  const unsigned warps = blockDim.x / warpSize;
  long long span = 0;
  for (unsigned done = 0; done == 0 && fault.empty(); verdict = votes) {
    votes = false;
    long long longest = 0;
    for (unsigned w = 0; w < warps; w++) {
      long long own = 0;
      done += runWarp((backwards ? warps - 1 - w : w) * warpSize, own) == finished;
      longest = std::max(longest, own);
    }
    span += longest;
    if (done != 0 && done != warps && fault.empty()) fault = "some warps of a block miss a barrier";
  }
  return span;
}

} // namespace

std::string runGrid(const std::function<void()> &kernel, Coordinates grid, unsigned threads, bool backwards, long long &span) {
  body = &kernel, gridDim = grid, blockDim = {threads, 1, 1}, fault.clear(), span = steps = touched = 0;
  const size_t blocks = size_t(grid.x) * grid.y;
  for (size_t n = 0; n < blocks && fault.empty(); n++) {
    const size_t block = backwards ? blocks - 1 - n : (n + blocks / 2) % blocks; // never in order
    blockIdx = {unsigned(block % grid.x), unsigned(block / grid.x), 0};
    span = std::max(span, runBlock(backwards));
  }
  return fault;
}

bool blockBarrier(bool vote) {
  votes |= vote;
  pause(atBarrier);
  return verdict;
}

unsigned long long exchange(unsigned long long value, int distance) {
  const unsigned self = threadIdx.x, turn = fibers[self].shuffles++ % 2;
  fibers[self].offered[turn] = value;
  pause(shuffling);
  return fibers[self ^ (distance % warpSize)].offered[turn];
}

void outOfBounds(long long i, long long j, long long rows, long long cols) {
  using std::to_string;
  fault = "entry (" + to_string(i) + ", " + to_string(j) + ") is outside a view of " + to_string(rows) + " by " + to_string(cols);
  pause(finished);
  __builtin_unreachable();
}

} // namespace emulator
