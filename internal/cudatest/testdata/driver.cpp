// A stand-in for libcuda.so.1, for tests only. Device memory is host memory.
// Work waits in its stream until something synchronises, as late as CUDA allows.
// Package cudatest lists the settings and the counters.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <set>
#include <sstream>

#include "cuda_types.h"
#include "emulator.h"

using namespace emulator;
using std::string;
using Blocks = std::map<const char *, size_t>;

struct CUstream_st { std::vector<std::function<void()>> pending; };
struct CUfunc_st { string name; };
struct CUmod_st { string ptx; std::map<string, CUfunc_st> functions; };
struct CUctx_st {
  int references, handles;
  CUresult lost; // after a fault, every call gives this
  Blocks memory, pinned;
  size_t used;
  std::set<CUstream> streams;
  std::set<CUmodule> modules;
};

namespace {

std::map<string, string> settings;
std::map<string, long long> counters;
std::vector<int> visible;
bool initialised;
CUctx_st contexts[8];
thread_local std::vector<CUcontext> contextStack;

std::map<string, Kernel> &kernels() {
  static std::map<string, Kernel> all;
  return all;
}

void configure(const char *text) {
  std::istringstream words(text ? text : "");
  for (string word; words >> word;) settings[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
}

const bool configured = (configure(getenv("EMULATED_CUDA")), true);

CUresult refuse(CUresult status, const string &why) { return violation(why), status; }

bool within(const Blocks &blocks, const void *start, size_t bytes) {
  auto block = blocks.upper_bound(static_cast<const char *>(start));
  return block != blocks.begin() && (--block, static_cast<const char *>(start) + bytes <= block->first + block->second);
}

void drain(CUcontext context, CUstream stream) {
  for (auto &work : stream->pending)
    if (!context->lost) work();
  stream->pending.clear();
}

CUresult allocate(Blocks &blocks, void *result, size_t bytes) {
  if (bytes == 0) return refuse(CUDA_ERROR_INVALID_VALUE, "an allocation of no bytes");
  void *start = aligned_alloc(256, (bytes + 255) / 256 * 256);
  memset(start, 0xff, bytes); // NaN, or the index -1
  blocks[static_cast<char *>(start)] = bytes;
  memcpy(result, &start, sizeof start);
  return CUDA_SUCCESS;
}

CUresult release(CUcontext context, Blocks &blocks, void *start) {
  for (CUstream stream : context->streams)
    if (!stream->pending.empty() && !context->lost) return refuse(CUDA_ERROR_INVALID_VALUE, "memory is freed while work is pending");
  if (!blocks.erase(static_cast<char *>(start))) return refuse(CUDA_ERROR_INVALID_VALUE, "a free of what was not allocated");
  free(start);
  return context->lost;
}

CUresult transfer(CUcontext context, void *to, const void *from, const void *resident, const void *host, size_t bytes, CUstream stream) {
  if (!within(context->memory, resident, bytes)) return refuse(CUDA_ERROR_INVALID_VALUE, "a transfer leaves device memory");
  if (!within(context->pinned, host, bytes)) return refuse(CUDA_ERROR_INVALID_VALUE, "a transfer leaves page-locked memory");
  count(to == resident ? "bytesUp" : "bytesDown", bytes), count(to == resident ? "uploads" : "downloads");
  return CUresult(enqueue(stream, [=] { memcpy(to, from, bytes); }));
}

// Violations are named only if there were some, so that tests can search for the word.
void report() {
  for (const char *name : {"calls", "operations", "launches", "uploads", "downloads", "bytesUp", "bytesDown", "waits", "allocations", "peak", "contexts", "gemm", "syrk"})
    count(name, 0);
  string line;
  for (const auto &[name, value] : counters) line += " " + name + "=" + std::to_string(value);
  fprintf(stderr, "emulated driver: %lld operations\nemulated driver:%s\n", counters["operations"], line.c_str());
}

// Lists an entry's parameters as Kernel does.
std::vector<string> declared(const string &ptx, size_t entry) {
  std::vector<string> parameters;
  std::istringstream lines(ptx.substr(entry, ptx.find(')', entry) - entry));
  for (string line; getline(lines, line);) {
    char type[8];
    int bytes;
    if (sscanf(line.c_str(), " .param .align %*d .%7s %*[^[][%d]", type, &bytes) == 2) parameters.push_back(type + (":" + std::to_string(bytes)));
    else if (sscanf(line.c_str(), " .param .%7s", type) == 1) parameters.push_back(type + (":" + std::to_string(atoi(type + 1) / 8)));
  }
  return parameters;
}

} // namespace

std::recursive_mutex emulator::lock;

void emulator::registerKernel(const string &name, Kernel kernel) { kernels()[name] = kernel; }
void emulator::count(const string &name, long long amount) { counters[name] += amount; }
int emulator::currentDevice() { return contextStack.empty() ? -1 : contextStack.back() - contexts; }
long long emulator::freeBytes() { return setting("memory", 1 << 30) - (long long)contextStack.back()->used; }
void emulator::trackHandles(int change) { contextStack.back()->handles += change; }

long long emulator::setting(const string &name, long long otherwise) {
  const auto found = settings.find(name);
  return found == settings.end() ? otherwise : atoll(found->second.c_str());
}

void emulator::violation(const string &what) {
  if (++counters["violations"] <= 5 && !setting("quiet")) fprintf(stderr, "emulated driver: violation: %s\n", what.c_str());
}

bool emulator::checkExtent(const void *data, long long rows, long long cols, long long stride, size_t size, size_t alignment) {
  const bool fits = rows > 0 && cols > 0 && stride >= 0 && size_t(data) % alignment == 0 &&
                    within(contextStack.back()->memory, data, ((rows - 1) * stride + cols) * size);
  if (!fits) {
    violation("an operand is misaligned, or not within one allocation of this device");
    contextStack.back()->lost = CUDA_ERROR_ILLEGAL_ADDRESS;
  }
  return fits;
}

int emulator::enqueue(void *handle, std::function<void()> work) {
  const CUcontext context = contextStack.back();
  const auto stream = static_cast<CUstream>(handle);
  if (context->lost) return context->lost;
  if (!context->streams.count(stream)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the stream is not one of the current context");
  if (++counters["operations"] == setting("failAt")) work = [=] { context->lost = CUDA_ERROR_LAUNCH_FAILED; };
  stream->pending.push_back(work);
  return CUDA_SUCCESS;
}

// Each entry begins with one of these. A setting with the function's name makes it fail.
#define ANY_TIME \
  const std::lock_guard<std::recursive_mutex> held(lock); \
  count("calls"); \
  if (setting(__func__)) return CUresult(setting(__func__))
#define AFTER_INIT \
  ANY_TIME; \
  if (!initialised) return refuse(CUDA_ERROR_NOT_INITIALIZED, string(__func__) + " comes before cuInit")
#define ON_DEVICE \
  AFTER_INIT; \
  if (size_t(device) >= visible.size()) return refuse(CUDA_ERROR_INVALID_DEVICE, string(__func__) + " names no device")
#define IN_ANY_CONTEXT \
  AFTER_INIT; \
  if (contextStack.empty()) return refuse(CUDA_ERROR_INVALID_CONTEXT, string(__func__) + " is called on a thread with no context"); \
  const CUcontext context = contextStack.back()
#define IN_CONTEXT \
  IN_ANY_CONTEXT; \
  if (context->lost) return context->lost

extern "C" {

void emulatorSet(const char *text, bool afresh) {
  const std::lock_guard<std::recursive_mutex> held(lock);
  if (afresh) settings.clear(), counters.clear(), initialised = false;
  configure(text);
  if (settings.count("zero")) counters[settings.extract("zero").mapped()] = 0;
}

long long emulatorCount(const char *name) {
  const std::lock_guard<std::recursive_mutex> held(lock);
  return counters[name];
}

CUresult cuGetErrorName(CUresult status, const char **name) {
  static const std::map<int, const char *> names = {
      {2, "CUDA_ERROR_OUT_OF_MEMORY"},     {46, "CUDA_ERROR_DEVICE_UNAVAILABLE"}, {218, "CUDA_ERROR_INVALID_PTX"},
      {700, "CUDA_ERROR_ILLEGAL_ADDRESS"}, {719, "CUDA_ERROR_LAUNCH_FAILED"},     {803, "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH"}};
  *name = names.count(status) ? names.at(status) : nullptr;
  return *name ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuGetErrorString(CUresult, const char **text) { return *text = "an emulated failure", CUDA_SUCCESS; }

CUresult cuDriverGetVersion(int *version) {
  ANY_TIME;
  return *version = setting("version", 11080), CUDA_SUCCESS;
}

CUresult cuInit(unsigned flags) {
  ANY_TIME;
  if (flags) return refuse(CUDA_ERROR_INVALID_VALUE, "cuInit takes no flags");
  const char *chosen = getenv("CUDA_VISIBLE_DEVICES");
  std::istringstream list(chosen ? chosen : "0,1,2,3,4,5,6,7");
  visible.clear();
  for (int number; list >> number && number >= 0 && number < setting("devices", 1); list.ignore()) visible.push_back(number);
  initialised = !visible.empty();
  return initialised ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDeviceGetCount(int *devices) {
  AFTER_INIT;
  return *devices = visible.size(), CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice *handle, int device) {
  ON_DEVICE;
  return *handle = device, CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int length, CUdevice device) {
  ON_DEVICE;
  return snprintf(name, length, "host emulation %d (not a GPU)", visible[device]), CUDA_SUCCESS;
}

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice device) {
  ON_DEVICE;
  return *bytes = setting("memory", 1 << 30), CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
  ON_DEVICE;
  switch (attribute) {
  case CU_DEVICE_ATTRIBUTE_COMPUTE_MODE: return *value = visible[device] == setting("prohibited", -1) ? 2 : 0, CUDA_SUCCESS;
  case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return *value = setting("capability", 80) / 10, CUDA_SUCCESS;
  case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return *value = setting("capability", 80) % 10, CUDA_SUCCESS;
  case CU_DEVICE_ATTRIBUTE_SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO: return *value = setting("slowdown", 2), CUDA_SUCCESS;
  default: return refuse(CUDA_ERROR_INVALID_VALUE, "an attribute that is not emulated");
  }
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
  ON_DEVICE;
  *context = &contexts[visible[device]];
  return (*context)->references++, count("contexts"), CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  ON_DEVICE;
  CUctx_st &context = contexts[visible[device]];
  if (context.references == 0) return refuse(CUDA_ERROR_INVALID_CONTEXT, "a context is released that was not retained");
  if (!contextStack.empty()) violation("a context is left current on a thread");
  count("contexts", -1);
  if (--context.references > 0) return CUDA_SUCCESS;
  if (context.memory.size() + context.pinned.size() + context.streams.size() + context.modules.size() + context.handles != 0)
    violation("memory, a stream, a module or a cuBLAS handle has leaked");
  if (setting("report")) report();
  return context = {}, CUDA_SUCCESS;
}

CUresult cuCtxPushCurrent(CUcontext context) {
  AFTER_INIT;
  if (context < contexts || context >= std::end(contexts) || !context->references) return refuse(CUDA_ERROR_INVALID_CONTEXT, "no such context");
  return contextStack.push_back(context), CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext *popped) {
  IN_ANY_CONTEXT;
  return *popped = context, contextStack.pop_back(), CUDA_SUCCESS;
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
  IN_CONTEXT;
  if (flags > CU_STREAM_NON_BLOCKING) return refuse(CUDA_ERROR_INVALID_VALUE, "unknown flags for a stream");
  return count("streams"), context->streams.insert(*stream = new CUstream_st), CUDA_SUCCESS;
}

CUresult cuStreamSynchronize(CUstream stream) {
  IN_CONTEXT;
  if (!context->streams.count(stream)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the stream is not one of the current context");
  return count("waits"), drain(context, stream), context->lost;
}

CUresult cuCtxSynchronize() {
  IN_CONTEXT;
  for (CUstream stream : context->streams) drain(context, stream);
  return count("waits"), context->lost;
}

CUresult cuStreamDestroy(CUstream stream) {
  IN_ANY_CONTEXT;
  if (!context->streams.erase(stream)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the stream is not one of the current context");
  drain(context, stream);
  delete stream;
  return context->lost;
}

CUresult cuModuleLoadDataEx(CUmodule *module, const void *image, unsigned options, CUjit_option *names, void **values) {
  IN_CONTEXT;
  const string ptx = static_cast<const char *>(image);
  if (ptx.find("\n.version 7.8\n.target sm_60\n") == string::npos) return refuse(CUDA_ERROR_UNSUPPORTED_PTX_VERSION, "the PTX needs more than CUDA 11.8 and sm_60");
  if (!setting("badCompiler")) return context->modules.insert(*module = new CUmod_st{ptx, {}}), CUDA_SUCCESS;
  std::map<CUjit_option, void *> given;
  for (unsigned i = 0; i < options; i++) given[names[i]] = values[i];
  snprintf(static_cast<char *>(given[CU_JIT_ERROR_LOG_BUFFER]), size_t(given[CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES]), "line 1:\nrejected");
  return CUDA_ERROR_INVALID_PTX;
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  IN_CONTEXT;
  if (!context->modules.count(module)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the module is not one of the current context");
  const size_t entry = module->ptx.find(".entry " + string(name) + "(");
  if (entry == string::npos || !kernels().count(name)) return refuse(CUDA_ERROR_NOT_FOUND, string(name) + " is not in both the PTX and the source");
  if (declared(module->ptx, entry) != kernels()[name].parameters) return refuse(CUDA_ERROR_INVALID_PTX, string(name) + " has other parameters in the PTX than in the source");
  return *function = &(module->functions[name] = {name}), CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  IN_ANY_CONTEXT;
  if (!context->modules.erase(module)) return refuse(CUDA_ERROR_INVALID_HANDLE, "the module is not one of the current context");
  delete module;
  return context->lost;
}

CUresult cuMemGetInfo(size_t *available, size_t *total) {
  IN_CONTEXT;
  *total = setting("memory", 1 << 30);
  return *available = *total - std::min(*total, context->used), CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t bytes) {
  IN_CONTEXT;
  if (context->used + bytes > size_t(setting("memory", 1 << 30))) return CUDA_ERROR_OUT_OF_MEMORY;
  if (counters["allocations"] + 1 == setting("failAllocation") && !counters["refusals"]++) return CUDA_ERROR_OUT_OF_MEMORY;
  context->used += bytes;
  counters["peak"] = std::max<long long>(counters["peak"], context->used);
  return count("allocations"), allocate(context->memory, address, bytes);
}

CUresult cuMemFree(CUdeviceptr address) {
  IN_ANY_CONTEXT;
  const auto block = context->memory.find(reinterpret_cast<char *>(address));
  if (block != context->memory.end()) context->used -= block->second;
  return release(context, context->memory, reinterpret_cast<void *>(address));
}

CUresult cuMemHostAlloc(void **start, size_t bytes, unsigned flags) {
  IN_CONTEXT;
  return flags ? refuse(CUDA_ERROR_INVALID_VALUE, "flags that are not emulated") : allocate(context->pinned, start, bytes);
}

CUresult cuMemFreeHost(void *start) {
  IN_ANY_CONTEXT;
  return release(context, context->pinned, start);
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr address, const void *host, size_t bytes, CUstream stream) {
  IN_CONTEXT;
  void *resident = reinterpret_cast<void *>(address);
  return transfer(context, resident, host, resident, host, bytes, stream);
}

CUresult cuMemcpyDtoHAsync(void *host, CUdeviceptr address, size_t bytes, CUstream stream) {
  IN_CONTEXT;
  const void *resident = reinterpret_cast<void *>(address);
  return transfer(context, host, resident, resident, host, bytes, stream);
}

CUresult cuMemsetD8Async(CUdeviceptr address, unsigned char value, size_t bytes, CUstream stream) {
  IN_CONTEXT;
  void *start = reinterpret_cast<void *>(address);
  if (!within(context->memory, start, bytes)) return refuse(CUDA_ERROR_INVALID_VALUE, "a memset leaves device memory");
  return CUresult(enqueue(stream, [=] { memset(start, value, bytes); }));
}

CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY,
                        unsigned blockZ, unsigned sharedBytes, CUstream stream, void **arguments, void **extra) {
  IN_CONTEXT;
  const string name = function->name;
  if (gridX - 1 >= 0x7fffffff || gridY - 1 >= 65535 || gridZ != 1) return refuse(CUDA_ERROR_INVALID_VALUE, name + ": the grid is beyond CUDA's limits");
  if (blockX < 32 || blockX > 256 || (blockX & (blockX - 1)) || blockY != 1 || blockZ != 1 || sharedBytes || extra)
    return refuse(CUDA_ERROR_INVALID_VALUE, name + ": the block is not one that the kernels allow");
  const std::function<void()> body = kernels()[(setting("counting") ? "counting " : "") + name].bind(arguments);
  const bool backwards = ++counters["launches"] % 2, skipped = settings.count("skip") && settings["skip"] == name;
  count(name);
  return CUresult(enqueue(stream, [=] {
    long long span = 0;
    const string fault = skipped ? "" : runGrid(body, {gridX, gridY, 1}, blockX, backwards, span);
    if (span > 0) count("span", span), count("span." + name, span), count("steps", steps), count("touched", touched);
    if (!fault.empty()) context->lost = refuse(CUDA_ERROR_ILLEGAL_ADDRESS, name + ": " + fault);
  }));
}

} // extern "C"
