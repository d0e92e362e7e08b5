find_package(GTest REQUIRED)

# The tests' own code is compiled with little optimisation: it takes longer to build than to run.
add_library(siplog_test_support STATIC support/reference.cpp support/known_points.cpp)
target_include_directories(siplog_test_support PUBLIC .)
target_compile_definitions(siplog_test_support PUBLIC SIPLOG_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(siplog_test_support PRIVATE -O1 INTERFACE -O0)
target_link_libraries(siplog_test_support PUBLIC siplog siplog_options Eigen3::Eigen GTest::gtest_main)

add_executable(unit_tests
  algebra/active_set_qp_test.cpp algebra/dense_test.cpp algebra/panels_test.cpp
  barrier/barrier_method_test.cpp barrier/degenerate_problems_test.cpp
  certify/diagnosis_test.cpp certify/duality_gap_test.cpp certify/feasibility_test.cpp
  condition/conditioner_test.cpp condition/whitening_test.cpp
  cone/cone_method_test.cpp cone/elimination_test.cpp cone/newton_matrix_test.cpp
  design/exact_design_test.cpp design/region_test.cpp design/sensitivity_bound_test.cpp design/statistics_test.cpp
  design/study_limits_test.cpp design/study_run_test.cpp
  device/slot_layout_test.cpp
  formula/library_test.cpp formula/parser_test.cpp
  io/cell_values_test.cpp io/csv_test.cpp io/npy_test.cpp io/problem_file_test.cpp io/sdpa_test.cpp
  model/callbacks_test.cpp model/combination_test.cpp model/convexity_test.cpp model/graph_test.cpp
  model/instance_test.cpp model/program_test.cpp model/structure_test.cpp model/sweep_test.cpp
  problem/complex_test.cpp problem/from_arrays_test.cpp
  run/batch_solver_test.cpp run/curved_problems_test.cpp run/device_trial_test.cpp run/examples_test.cpp
  run/hard_inputs_test.cpp run/isolation_test.cpp run/known_answers_test.cpp run/rescue_test.cpp
  search/bernstein_test.cpp search/matrix_bound_test.cpp search/quadratic_bound_test.cpp search/row_bound_test.cpp
  sqp/barrier_schedule_test.cpp sqp/device_qp_controller_test.cpp sqp/dual_scheme_test.cpp sqp/gamma_schedule_test.cpp
  sqp/host_qp_controller_test.cpp sqp/iteration_control_test.cpp sqp/lockstep_test.cpp sqp/loop_test.cpp
  sqp/regularisation_test.cpp sqp/small_qp_test.cpp sqp/starting_point_test.cpp sqp/trace_centre_test.cpp
  support/thread_pool_test.cpp)
set_target_properties(unit_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(unit_tests PRIVATE SIPLOG_TARGET=baseline SIPLOG_LANES="algebra/vector_lanes.hpp")
target_link_libraries(unit_tests PRIVATE siplog_test_support)
foreach(suites Families:Lockstep Batches *Known* HardInputs:Statuses:Examples Certificates:Degenerate Studies Isolation)
  string(REPLACE ":" ".*:" filter "${suites}.*")
  string(MAKE_C_IDENTIFIER ${suites} name)
  add_test(NAME ${name} COMMAND unit_tests --gtest_filter=${filter})
  string(APPEND listed ":${filter}")
endforeach()
add_test(NAME OtherUnits COMMAND unit_tests --gtest_filter=-${listed})

add_executable(threaded_run threaded_run.cpp)
target_compile_definitions(threaded_run PRIVATE SIPLOG_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(threaded_run PRIVATE siplog siplog_options)

# Every build compiles the fuzz targets, so that they cannot rot. scripts/fuzz links and runs them.
add_library(fuzz_targets_check OBJECT fuzz/fuzz.cpp)
target_compile_options(fuzz_targets_check PRIVATE -O0)
target_link_libraries(fuzz_targets_check PRIVATE siplog_options)

find_package(benchmark REQUIRED)
add_executable(primitives_benchmark EXCLUDE_FROM_ALL ../bench/primitives.cpp ../src/support/interruption.cpp)
target_compile_options(primitives_benchmark PRIVATE -march=native -ffp-contract=fast)
target_compile_definitions(primitives_benchmark PRIVATE SIPLOG_TARGET=native SIPLOG_LANES="algebra/vector_lanes.hpp")
target_link_libraries(primitives_benchmark PRIVATE siplog_options Eigen3::Eigen benchmark::benchmark)

add_custom_target(siplog_gpu_costs DEPENDS siplog_program)
# The emulator needs NVIDIA's headers, but not a card.
if(TARGET siplog_cuda)
  find_package(Boost REQUIRED COMPONENTS context)
  add_library(cuda_doubles OBJECT emulator/runtime.cpp emulator/libraries.cpp)
  target_include_directories(cuda_doubles BEFORE PUBLIC emulator .)
  target_include_directories(cuda_doubles SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
  target_compile_options(cuda_doubles PRIVATE -O1)
  target_link_libraries(cuda_doubles PRIVATE siplog_options Eigen3::Eigen)

  add_library(siplog_cuda_emulated SHARED emulator/thread_loop.cpp emulator/warp_loop.cpp emulator/cone_engine.cpp
                                          emulator/module.cpp emulator/fibers.cpp)
  target_compile_options(siplog_cuda_emulated PRIVATE -O1)
  target_link_libraries(siplog_cuda_emulated PUBLIC cuda_doubles PRIVATE siplog siplog_options Boost::context)

  # nvcc's own object file, on an interpreter of its PTX.
  add_library(ptx_interpreter OBJECT ptx/interpreter.cpp ptx/operations.cpp ptx/parser.cpp ptx/race_detector.cpp)
  set_target_properties(ptx_interpreter PROPERTIES UNITY_BUILD ON)
  target_include_directories(ptx_interpreter PUBLIC .)
  target_compile_options(ptx_interpreter PRIVATE -march=native -ffp-contract=off)
  target_link_libraries(ptx_interpreter PRIVATE siplog_options)
  add_library(siplog_cuda_ptx MODULE ptx/launches.cpp $<TARGET_OBJECTS:siplog_cuda_objects>)
  set_target_properties(siplog_cuda_ptx PROPERTIES LINKER_LANGUAGE CXX CUDA_RUNTIME_LIBRARY None)
  target_compile_options(siplog_cuda_ptx PRIVATE -O0)
  target_link_libraries(siplog_cuda_ptx PRIVATE cuda_doubles ptx_interpreter siplog siplog_options nlohmann_json::nlohmann_json)
  target_link_options(siplog_cuda_ptx PRIVATE LINKER:--no-undefined)
  add_dependencies(siplog_gpu_costs siplog_cuda_ptx)

  add_executable(cuda_tests cuda/backend_test.cpp cuda/emulator_test.cpp ptx/interpreter_test.cpp)
  set_target_properties(cuda_tests PROPERTIES UNITY_BUILD ON)
  target_link_libraries(cuda_tests PRIVATE siplog_cuda_emulated siplog_test_support ptx_interpreter)
  set(on_a_device ${CMAKE_CURRENT_SOURCE_DIR}/cuda/on_gpu_or_emulator $<TARGET_FILE:siplog_program> $<TARGET_FILE:siplog_cuda_emulated>)
  add_test(NAME CudaBackend COMMAND ${on_a_device} $<TARGET_FILE:cuda_tests> --gtest_filter=Cuda.*)
  add_test(NAME CudaSelftest COMMAND ${on_a_device} $<TARGET_FILE:siplog_program> selftest --device cuda)
  add_test(NAME CudaEmulator COMMAND cuda_tests --gtest_filter=Emulator.*:Ptx.*)
  add_test(NAME CudaPtx COMMAND siplog_program selftest --device cuda)
  set_tests_properties(CudaPtx PROPERTIES ENVIRONMENT "SIPLOG_CUDA_MODULE=$<TARGET_FILE:siplog_cuda_ptx>;SIPLOG_PTX_RACES=1")
  set_tests_properties(CudaEmulator PROPERTIES ENVIRONMENT SIPLOG_CUDA_MODULE=$<TARGET_FILE:siplog_cuda_emulated>)
  set_tests_properties(CudaBackend CudaSelftest CudaEmulator CudaPtx PROPERTIES LABELS cuda)
endif()
