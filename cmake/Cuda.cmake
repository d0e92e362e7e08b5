# The CUDA back end: a module beside the library, which loads it on demand.
include(CheckLanguage)
check_language(CUDA)
if(NOT CMAKE_CUDA_COMPILER)
  message(STATUS "siplog: no nvcc, so no CUDA module")
  return()
endif()
# Unless the user names architectures, there is PTX that every supported card can compile, and machine code for the
# cards at hand. Without any, a wheel gets that for all cards, since it is meant for another machine.
set(SIPLOG_CUDA_CARDS "" CACHE STRING "Compute capabilities to build machine code for, such as 80;90")
if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES OFF CACHE STRING "CUDA architectures")
endif()
enable_language(CUDA)
# CMake 3.25 does not know CUDA C++20.
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
endif()
find_package(CUDAToolkit 12.8 QUIET)
if(NOT TARGET CUDA::cusolver OR NOT TARGET CUDA::cublas)
  message(STATUS "siplog: no CUDA toolkit 12.8 or later with cuBLAS and cuSOLVER, so no CUDA module")
  return()
endif()

if(NOT CMAKE_CUDA_ARCHITECTURES)
  set(cards ${SIPLOG_CUDA_CARDS})
  if(NOT cards)
    execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader OUTPUT_VARIABLE seen ERROR_QUIET)
    string(REPLACE "." "" seen "${seen}")
    string(REGEX MATCHALL "[0-9]+" cards "${seen}")
  endif()
  if(SIPLOG_CUDA_RELEASE OR (SIPLOG_PYTHON AND NOT cards))
    set(cards 75 80 86 89 90 100 110 120)
  elseif(NOT cards)
    set(cards 80)
  endif()
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
  list(REMOVE_DUPLICATES cards)
  set(code compute_75)
  foreach(card ${cards})
    if(card GREATER_EQUAL 75 AND known MATCHES "sm_${card}\n")
      string(APPEND code ",sm_${card}")
    endif()
  endforeach()
  set(architectures "--generate-code=arch=compute_75,code=[${code}]")
endif()

set(siplog_cuda_sources kernels/cuda/thread_loop.cu kernels/cuda/warp_loop.cu kernels/cuda/cone_engine.cu kernels/cuda/module.cu)
add_library(siplog_cuda_objects OBJECT ${siplog_cuda_sources})
set_target_properties(siplog_cuda_objects PROPERTIES CUDA_STANDARD 20)
target_include_directories(siplog_cuda_objects PRIVATE include src kernels)
target_compile_definitions(siplog_cuda_objects PRIVATE SIPLOG_VERSION="${PROJECT_VERSION}")
target_include_directories(siplog_cuda_objects SYSTEM PRIVATE ${SIPLOG_RANDOM123_DIR})
# The PTX stays readable for tests/ptx. With SIPLOG_WERROR, a kernel that spills registers fails the build.
target_compile_options(siplog_cuda_objects PRIVATE ${architectures} --expt-relaxed-constexpr --threads=0
                       -Xcompiler=-Wall,-Wextra,-fvisibility=hidden
                       $<$<NOT:$<BOOL:${SIPLOG_CUDA_RELEASE}>>:--no-compress>
                       $<$<BOOL:${SIPLOG_WERROR}>:-Werror=all-warnings>
                       $<$<BOOL:${SIPLOG_WERROR}>:-Xptxas=--warn-on-spills,--warning-as-error>)

add_library(siplog_cuda MODULE $<TARGET_OBJECTS:siplog_cuda_objects>)
target_link_libraries(siplog_cuda PRIVATE $<TARGET_FILE:siplog> CUDA::cublas CUDA::cusolver CUDA::cudart_static)
target_link_options(siplog_cuda PRIVATE LINKER:--no-undefined)
add_dependencies(siplog_cuda siplog)
set_target_properties(siplog_cuda PROPERTIES LINKER_LANGUAGE CXX BUILD_WITH_INSTALL_RPATH ON
                                             INSTALL_RPATH "$ORIGIN;${CUDAToolkit_LIBRARY_DIR}")
