# Compiler settings, and the builds of one source for each instruction set.

add_library(siplog_options INTERFACE)
target_compile_features(siplog_options INTERFACE cxx_std_20)
target_include_directories(siplog_options INTERFACE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src
                                                    ${PROJECT_SOURCE_DIR}/kernels)
target_include_directories(siplog_options SYSTEM INTERFACE ${SIPLOG_RANDOM123_DIR} ${SIPLOG_TOML_DIR} ${SIPLOG_ZIP_DIR})
target_compile_definitions(siplog_options INTERFACE SIPLOG_VERSION="${PROJECT_VERSION}")
# The calling convention of wide vectors does not matter to functions that are always inlined.
set(siplog_flags -Wall -Wextra -Wshadow -Wno-psabi -fno-math-errno -fno-semantic-interposition)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC 12 warns falsely inside std::string and the AVX-512 headers.
  list(APPEND siplog_flags -fvect-cost-model=dynamic -fpeel-loops -Wno-restrict -Wno-maybe-uninitialized -Wno-subobject-linkage)
endif()
if(SIPLOG_WERROR)
  list(APPEND siplog_flags -Werror)
endif()
if(SIPLOG_FUZZ)
  list(APPEND siplog_flags -fsanitize=fuzzer-no-link)
endif()
if(SIPLOG_SANITIZE)
  list(APPEND siplog_flags -fsanitize=${SIPLOG_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_link_options(siplog_options INTERFACE -fsanitize=${SIPLOG_SANITIZE})
endif()
target_compile_options(siplog_options INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${siplog_flags}>")
target_link_libraries(siplog_options INTERFACE fmt::fmt Threads::Threads)

# Paths under the source folder are hashed as relative ones, so that a copy of it hits the same cache.
find_program(SIPLOG_CCACHE ccache)
if(SIPLOG_CCACHE AND PROJECT_IS_TOP_LEVEL AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 ${SIPLOG_CCACHE})
  set(CMAKE_CUDA_COMPILER_LAUNCHER ${CMAKE_CXX_COMPILER_LAUNCHER})
endif()

# Appends to the list `sources` one file that includes all files that match the patterns.
# Reading the standard headers once for each group, not for each file, halves the time of a build.
function(siplog_join_sources sources name)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
  file(GLOB files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src ${ARGN})
  list(TRANSFORM files REPLACE "(.+)" "#include \"\\1\"  // NOLINT(bugprone-suspicious-include)\n")
  string(JOIN "" content ${files})
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/joined/${name}.cpp CONTENT "${content}")
  set(${sources} ${${sources}} ${PROJECT_BINARY_DIR}/joined/${name}.cpp PARENT_SCOPE)
endfunction()

set(siplog_isas portable)
set(siplog_portable_flags "")
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT SIPLOG_PORTABLE_ONLY)
  list(APPEND siplog_isas avx2 avx512)
  set(siplog_avx2_flags -mavx2 -mfma)
  set(siplog_avx512_flags -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(siplog_options INTERFACE SIPLOG_X86_TARGETS)
endif()

# Compiles `source` for each instruction set, and appends the objects to the list `objects`.
#
# The linker keeps the first copy of an inline function that it meets. So these objects go last, in rising
# order, and no code ever calls a copy that was built for a later processor than its own.
function(siplog_build_for_each_isa name source objects)
  foreach(isa ${siplog_isas})
    add_library(${name}_${isa} OBJECT ${source})
    target_link_libraries(${name}_${isa} PRIVATE siplog_options ${ARGN})
    target_compile_options(${name}_${isa} PRIVATE ${siplog_${isa}_flags} -ffp-contract=fast -fvisibility=hidden)
    target_compile_definitions(${name}_${isa} PRIVATE SIPLOG_TARGET=${isa} SIPLOG_LANES="cpu/lanes.hpp" Eigen=Eigen_${isa})
    list(APPEND ${objects} $<TARGET_OBJECTS:${name}_${isa}>)
  endforeach()
  set(${objects} ${${objects}} PARENT_SCOPE)
endfunction()
