// What the parts of the test driver share.
#pragma once
#include <functional>
#include <mutex>
#include <string>
#include <vector>

namespace emulator {

struct Coordinates { unsigned x, y, z; };

// A Kernel is an entry of kernels/cuda, compiled for the host.
struct Kernel {
  // Each parameter as PTX would declare it, such as "u64:8" or "b8:32".
  std::vector<std::string> parameters;
  // Copies the arguments of a launch, and returns what each thread runs.
  std::function<std::function<void()>(void **)> bind;
};
void registerKernel(const std::string &name, Kernel kernel);

// threads.cpp: running a grid.
#pragma GCC visibility push(hidden)
extern Coordinates threadIdx, blockIdx, blockDim, gridDim;
// While this is set, each View that is copied checks that it lies in device memory.
extern bool auditing;
// The kernels that are built for counting add here the basic blocks that they run, and the bytes of global memory that they touch.
extern long long steps, touched;
// Returns what went wrong, if anything. Backwards reverses the order of blocks and of warps.
// The span is the steps of the slowest block, in which a barrier or a shuffle waits for the slowest thread.
std::string runGrid(const std::function<void()> &body, Coordinates grid, unsigned threads, bool backwards, long long &span);
bool blockBarrier(bool vote);
unsigned long long exchange(unsigned long long value, int distance);
[[noreturn]] void outOfBounds(long long i, long long j, long long rows, long long cols);
#pragma GCC visibility pop

// driver.cpp, for the kernels and for cuBLAS. Callers hold the lock.
extern std::recursive_mutex lock;
long long setting(const std::string &name, long long otherwise = 0);
void count(const std::string &name, long long amount = 1);
// Records a use of the driver that is wrong, whether or not a real one would notice.
void violation(const std::string &what);
bool checkExtent(const void *data, long long rows, long long cols, long long stride, size_t size, size_t alignment);
// The number of the device whose context is current on this thread, or -1.
int currentDevice();
long long freeBytes();
void trackHandles(int change);
// Returns the driver's status.
int enqueue(void *stream, std::function<void()> work);

} // namespace emulator
