# cmake/Cuda.cmake builds the other back end, as a module.
siplog_add_folder(cpu SOURCES dispatch.cpp)
target_compile_definitions(siplog_cpu PRIVATE ${siplog_isa_definitions})
siplog_add_for_each_isa(kernels SOURCES cpu/backend.cpp cpu/cone_engine.cpp)
