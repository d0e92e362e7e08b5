# A user's project. It takes siplog from an installed tree, or from a checkout if SIPLOG_SOURCE is set.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(SIPLOG_SOURCE)
  add_subdirectory(${SIPLOG_SOURCE} siplog)
else()
  find_package(siplog 0.1 REQUIRED)
endif()
find_package(Eigen3 REQUIRED)

add_executable(consumer ${MAIN})
target_link_libraries(consumer PRIVATE siplog::siplog Eigen3::Eigen)
