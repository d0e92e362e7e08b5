# Compiler settings, and the functions that make a target of a folder.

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
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
                                  CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime ${SIPLOG_CCACHE})
  set(CMAKE_CUDA_COMPILER_LAUNCHER ${CMAKE_CXX_COMPILER_LAUNCHER})
endif()

include(${CMAKE_CURRENT_LIST_DIR}/InstructionSets.cmake)

# Clang ties a precompiled header to the level of optimisation, so only GCC shares one.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/headers.cpp CONTENT "")
  add_library(siplog_headers OBJECT ${PROJECT_BINARY_DIR}/headers.cpp)
  target_link_libraries(siplog_headers PRIVATE siplog_options)
  target_precompile_headers(siplog_headers PRIVATE <algorithm> <atomic> <chrono> <cmath> <condition_variable> <filesystem>
    <fstream> <functional> <map> <memory> <mutex> <numeric> <optional> <set> <span> <string> <thread> <unordered_map>
    <variant> <vector> <fmt/format.h>)
endif()

# The objects of the library and of the program. The linker keeps the first copy of an inline function that it meets.
# So COLD ones follow those that are fully optimised, and the builds for each instruction set come last, in rising
# order: no code ever calls a copy that was built for a later processor than its own.
function(siplog_collect target program rank)
  if(program)
    set_property(GLOBAL APPEND PROPERTY siplog_program_${rank} $<TARGET_OBJECTS:${target}>)
  else()
    set_property(GLOBAL APPEND PROPERTY siplog_library_${rank} $<TARGET_OBJECTS:${target}>)
  endif()
endfunction()

function(siplog_objects_of part objects)
  foreach(rank hot cold isa)
    get_property(own GLOBAL PROPERTY siplog_${part}_${rank})
    list(APPEND all ${own})
  endforeach()
  set(${objects} ${all} PARENT_SCOPE)
endfunction()

function(siplog_add_objects target directory sources libraries)
  list(TRANSFORM sources PREPEND ${directory}/)
  add_library(${target} OBJECT ${sources})
  target_link_libraries(${target} PRIVATE siplog_options ${libraries})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(TARGET siplog_headers)
    target_precompile_headers(${target} REUSE_FROM siplog_headers)
  endif()
endfunction()

# One folder, as a unity build. It goes into the library, or into the PROGRAM.
# Its COLD sources run once for a problem, not for each instance, and take longer to optimise than to run.
function(siplog_add_folder name)
  cmake_parse_arguments(PARSE_ARGV 1 arg PROGRAM DIRECTORY "SOURCES;COLD;LIBRARIES")
  if(NOT arg_DIRECTORY)
    set(arg_DIRECTORY ${name})
  endif()
  if(arg_SOURCES)
    siplog_add_objects(siplog_${name} ${arg_DIRECTORY} "${arg_SOURCES}" "${arg_LIBRARIES}")
    siplog_collect(siplog_${name} ${arg_PROGRAM} hot)
  endif()
  if(arg_COLD)
    siplog_add_objects(siplog_${name}_cold ${arg_DIRECTORY} "${arg_COLD}" "${arg_LIBRARIES}")
    target_compile_options(siplog_${name}_cold PRIVATE $<$<CONFIG:Release>:-Og> $<$<CONFIG:Sanitize>:-O0>)
    siplog_collect(siplog_${name}_cold ${arg_PROGRAM} cold)
  endif()
endfunction()

# The same sources once for each instruction set, in the namespace SIPLOG_TARGET.
function(siplog_add_for_each_isa name)
  cmake_parse_arguments(PARSE_ARGV 1 arg PROGRAM "" "SOURCES;LIBRARIES")
  foreach(isa ${siplog_isas})
    set(target siplog_${name}_${isa})
    add_library(${target} OBJECT ${arg_SOURCES})
    target_link_libraries(${target} PRIVATE siplog_options ${arg_LIBRARIES})
    target_compile_options(${target} PRIVATE ${siplog_${isa}_flags} -ffp-contract=fast -fvisibility=hidden)
    target_compile_definitions(${target} PRIVATE SIPLOG_TARGET=${isa} SIPLOG_LANES="algebra/vector_lanes.hpp" Eigen=Eigen_${isa})
    siplog_collect(${target} ${arg_PROGRAM} isa)
  endforeach()
endfunction()
