if(SIPLOG_QUICK)
  siplog_add_folder(bench PROGRAM DIRECTORY . COLD left_out.cpp)
  return()
endif()

file(GLOB suite_files suite/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS suite ${suite_files})
foreach(path ${suite_files})
  cmake_path(GET path STEM name)
  file(READ ${path} text)
  string(APPEND suite_problems "SuiteProblem{\"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT suite_problems.inc CONTENT "@suite_problems@" @ONLY)

siplog_add_folder(bench PROGRAM DIRECTORY . LIBRARIES nlohmann_json::nlohmann_json
  COLD bench_command.cpp measure.cpp suite.cpp)
target_include_directories(siplog_bench_cold PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
siplog_add_for_each_isa(yardstick PROGRAM LIBRARIES Eigen3::Eigen SOURCES yardstick.cpp)
