# From the lowest layer to the highest. A folder may include only those before it, which scripts/lint checks.
siplog_add_folder(support
  SOURCES interruption.cpp names.cpp text.cpp thread_pool.cpp)
siplog_add_folder(algebra
  SOURCES active_set_qp.cpp dense.cpp rows.cpp)
siplog_add_folder(model
  SOURCES combination.cpp composition.cpp convexity.cpp curvature_rules.cpp functions.cpp graph.cpp instance.cpp
    interval.cpp point_functions.cpp program.cpp sweep.cpp table_storage.cpp
  COLD assembler.cpp atom_tree.cpp callbacks.cpp compound_functions.cpp expansion.cpp grid.cpp known_signs.cpp
    model.cpp singularities.cpp statement.cpp structure.cpp)
siplog_add_folder(formula
  SOURCES calls.cpp parser.cpp scope.cpp value.cpp
  COLD complex.cpp convex_functions.cpp definitions.cpp library.cpp mistakes.cpp)
siplog_add_folder(problem
  SOURCES array.cpp random.cpp source.cpp
  COLD column_names.cpp epigraph.cpp families.cpp fingerprint.cpp from_arrays.cpp from_formulas.cpp helper_functions.cpp
    parameters.cpp problem.cpp variables.cpp)
siplog_add_folder(device
  SOURCES points.cpp slot_layout.cpp)
siplog_add_folder(condition LIBRARIES Eigen3::Eigen
  SOURCES conditioner.cpp units.cpp whitening.cpp)
siplog_add_folder(search
  SOURCES branch_and_bound.cpp matrix_bound.cpp quadratic_bound.cpp row_bound.cpp sampling.cpp)
siplog_add_folder(certify
  SOURCES atom_tangent.cpp diagnosis.cpp duality_gap.cpp feasibility.cpp matrix_allowance.cpp
          scalar_balance.cpp tangent.cpp)
siplog_add_folder(barrier LIBRARIES Eigen3::Eigen
  SOURCES barrier_function.cpp barrier_method.cpp central_path.cpp certificates.cpp finite_problem.cpp multipliers.cpp
    point_checks.cpp ray.cpp violations.cpp
  COLD candidate.cpp contact_points.cpp)
siplog_add_folder(sqp
  SOURCES exchange/device_qp_controller.cpp exchange/exchange_controller.cpp exchange/host_qp_controller.cpp
    exchange/index_set.cpp exchange/sliding_controller.cpp host_batch.cpp host_slot.cpp method.cpp stage_clock.cpp
    starting_point.cpp stopping_test.cpp)
siplog_add_folder(cone
  SOURCES answer_reader.cpp cone_engine.cpp cone_program.cpp cuts.cpp elimination.cpp index_proof.cpp
  COLD atom_cones.cpp cone_packet.cpp cone_tables.cpp conic_form.cpp set_layout.cpp)
add_subdirectory(../kernels kernels)
siplog_add_folder(run
  SOURCES batch_solver.cpp engine_pool.cpp rescue.cpp run.cpp statement_solver.cpp
  COLD cone_rescue.cpp cut_rows.cpp device_trial.cpp devices.cpp dispatcher.cpp explanation.cpp gpu.cpp matrix_exchange.cpp
    plan.cpp preparation.cpp stored_results.cpp)
siplog_add_folder(design
  SOURCES model/region.cpp model/scenario.cpp model/tabulation.cpp optimiser/enclosure.cpp optimiser/finisher.cpp
    optimiser/mean_criterion.cpp optimiser/newton_model.cpp optimiser/polish.cpp optimiser/sensitivity_bound.cpp
    optimiser/sensitivity_search.cpp study/information.cpp study/local_designs.cpp study/shared_starts.cpp
    study/statistics.cpp
  COLD model/design_model.cpp model/grid.cpp model/pilots.cpp model/quadrature.cpp model/region_reading.cpp
    model/regressors.cpp optimiser/exact_design.cpp study/dual_problem.cpp study/study_run.cpp)
siplog_add_folder(io LIBRARIES nlohmann_json::nlohmann_json
  SOURCES cell_values.cpp csv.cpp csv_rows.cpp csv_scanner.cpp npy.cpp table.cpp table_writer.cpp text_file.cpp
  COLD array_file.cpp csv_layout.cpp design_file.cpp foreign_formats.cpp input_files.cpp loading.cpp npz_reader.cpp
    npz_writer.cpp output_file.cpp point_table.cpp problem_file.cpp region_table.cpp resume.cpp run_sheet.cpp sdpa.cpp
    toml.cpp toml_mistakes.cpp)
siplog_add_folder(report LIBRARIES nlohmann_json::nlohmann_json
  SOURCES digest.cpp
  COLD answer_section.cpp design_figures.cpp design_page.cpp design_tables.cpp html.cpp plot.cpp point_charts.cpp
    solve_page.cpp tables.cpp variables.cpp)
siplog_add_folder(cli PROGRAM LIBRARIES CLI11::CLI11 nlohmann_json::nlohmann_json
  COLD console.cpp design_command.cpp machine_commands.cpp main.cpp options.cpp outputs.cpp solve_command.cpp)
