#pragma once

/// Marks a function that a GPU may call too.
#ifdef __CUDACC__
#define SIPLOG_ANYWHERE __host__ __device__
#else
#define SIPLOG_ANYWHERE
#endif

#ifdef __CUDA_ARCH__
#define SIPLOG_NOT_INLINED_ON_GPU __noinline__
#else
#define SIPLOG_NOT_INLINED_ON_GPU
#endif
