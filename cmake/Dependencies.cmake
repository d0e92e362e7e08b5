# Finds each library, or stops with the command that installs them all.
file(STRINGS ${PROJECT_SOURCE_DIR}/scripts/packages.txt siplog_build_packages REGEX "^build ")
list(TRANSFORM siplog_build_packages REPLACE "^build " "")
list(JOIN siplog_build_packages " " siplog_build_packages)

function(siplog_require found name)
  if(NOT found)
    message(FATAL_ERROR "siplog needs ${name}. On Debian or Ubuntu, run:\n"
                        "  sudo apt-get install ${siplog_build_packages}\n")
  endif()
endfunction()

set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)
foreach(package fmt CLI11 nlohmann_json Eigen3)
  find_package(${package} QUIET)
  siplog_require("${${package}_FOUND}" ${package})
endforeach()
find_path(SIPLOG_RANDOM123_DIR Random123/philox.h)
siplog_require("${SIPLOG_RANDOM123_DIR}" Random123)
find_path(SIPLOG_TOML_DIR toml++/toml.h)
siplog_require("${SIPLOG_TOML_DIR}" toml++)
# libzip's own package file insists on its command-line tools.
find_path(SIPLOG_ZIP_DIR zip.h)
find_library(SIPLOG_ZIP_LIBRARY zip)
siplog_require("${SIPLOG_ZIP_DIR}" libzip)
siplog_require("${SIPLOG_ZIP_LIBRARY}" libzip)
