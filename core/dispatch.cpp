#include "dispatch.hpp"

#include <atomic>
#include <stdexcept>

namespace sonant {
namespace {

std::vector<const Kernels*> supported() {
    std::vector<const Kernels*> paths;
#ifdef SONANT_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f")) paths.push_back(&kAvx512Kernels);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) paths.push_back(&kAvx2Kernels);
#endif
    paths.push_back(&kBaselineKernels);
    return paths;
}

std::atomic<const Kernels*> chosen{supported().front()};

}  // namespace

std::vector<std::string> vector_paths() {
    std::vector<std::string> names;
    for (const Kernels* path : supported()) names.emplace_back(path->name);
    return names;
}

void use_vector_path(const std::string& name) {
    for (const Kernels* path : supported())
        if (name == path->name) return chosen.store(path);
    throw std::invalid_argument("this processor has no vector path called " + name);
}

const Kernels& kernels() { return *chosen.load(std::memory_order_relaxed); }

}  // namespace sonant
