#pragma once

// A kernel is compiled twice, for AVX2 with FMA and for the baseline, and the loader picks one. IWF_PORTABLE leaves
// only the baseline. So does ThreadSanitizer, whose runtime is not yet up when the loader chooses.
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(IWF_PORTABLE) && \
    !defined(__SANITIZE_THREAD__)
#define IWF_IMBE_KERNEL __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define IWF_IMBE_KERNEL
#endif

namespace iwf::imbe {

inline constexpr int kLanes = 8;

// One AVX register, or two of SSE or NEON. Never passed by value: that convention differs between the two builds.
typedef float Lanes __attribute__((vector_size(kLanes * sizeof(float)), aligned(alignof(float)), may_alias));

[[gnu::always_inline]] inline Lanes& LanesAt(float* first) { return *reinterpret_cast<Lanes*>(first); }
[[gnu::always_inline]] inline const Lanes& LanesAt(const float* first) {
  return *reinterpret_cast<const Lanes*>(first);
}

[[gnu::always_inline]] inline float Sum(const Lanes& v) {
  return ((v[0] + v[4]) + (v[1] + v[5])) + ((v[2] + v[6]) + (v[3] + v[7]));
}

}  // namespace iwf::imbe
