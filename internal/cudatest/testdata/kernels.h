// CUDA's language extensions, for the host. The kernels' source follows this file, once for each precision.
#include <cmath>
#include <cstring>
#include <tuple>

#include "emulator.h"

using emulator::blockDim, emulator::blockIdx, emulator::gridDim, emulator::threadIdx;
using std::copysign, std::exp, std::expm1, std::fabs, std::llrint, std::log, std::log1p, std::nan, std::sqrt;

#define INLINE inline
// Blocks run one after another.
#define __shared__ static

// A second build counts steps. It leaves out the checks, which would be counted too.
#ifdef COUNTING
#define BUILD "counting "
#define CHECK_ENTRY(i, j) emulator::touched += sizeof(T)
#else
#define BUILD ""
#define CHECK_ENTRY(i, j) \
  if (size_t(j) >= size_t(cols) || i < 0 || (i >= rows && stride != 0) || !data) emulator::outOfBounds(i, j, rows, cols)
#endif

#define CHECK_EXTENT \
  View(T *data, Index rows, Index cols, Index stride) : data(data), rows(rows), cols(cols), stride(stride) {} \
  View(const View &v) : View(v.data, v.rows, v.cols, v.stride) { \
    if (emulator::auditing && data) emulator::checkExtent(data, rows, cols, stride, sizeof(T), alignof(T)); \
  }

#define KERNEL(name, ...) \
  void name(__VA_ARGS__); \
  const bool name##Registered = enrol(#name, name); \
  void name(__VA_ARGS__)
#define LARGE_KERNEL KERNEL
#define LONE_KERNEL KERNEL

namespace {

inline void __syncthreads() { emulator::blockBarrier(false); }
inline bool __syncthreads_or(bool vote) { return emulator::blockBarrier(vote); }

// Fibers switch only at barriers.
template <class T> T atomicAdd(T *address, T value) { return (*address += value) - value; }
template <class T> void atomicMax(T *address, T value) { *address = *address < value ? value : *address; }

template <class To, class From> To bitsAs(From value) {
  To same;
  std::memcpy(&same, &value, sizeof same);
  return same;
}
inline long long __double_as_longlong(double value) { return bitsAs<long long>(value); }
inline double __longlong_as_double(long long value) { return bitsAs<double>(value); }
inline int __float_as_int(float value) { return bitsAs<int>(value); }

template <class T> T __shfl_xor_sync(unsigned, T value, int distance) {
  unsigned long long bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = emulator::exchange(bits, distance);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <class T> std::string declaration() {
  const std::string bits = std::to_string(8 * sizeof(T));
  return (std::is_class_v<T> ? "b8" : std::is_floating_point_v<T> ? "f" + bits : "u" + bits) + ":" + std::to_string(sizeof(T));
}

template <class... Parameters, size_t... i>
std::function<void()> bindArguments(void (*kernel)(Parameters...), void **arguments, std::index_sequence<i...>) {
  emulator::auditing = true;
  const std::tuple<Parameters...> copied(*static_cast<const Parameters *>(arguments[i])...);
  emulator::auditing = false;
  return [=] { std::apply(kernel, copied); };
}

template <class... Parameters> bool enrol(const std::string &name, void (*kernel)(Parameters...)) {
  const auto bind = [=](void **arguments) { return bindArguments(kernel, arguments, std::index_sequence_for<Parameters...>()); };
  emulator::registerKernel(BUILD + name + "_f" + std::to_string(PRECISION), {{declaration<Parameters>()...}, bind});
  return true;
}

} // namespace
