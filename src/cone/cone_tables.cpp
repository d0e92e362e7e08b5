#include "cone/cone_tables.hpp"

namespace siplog {

ConeTables moved_to(ListImage& image, ConeTables tables) {
  image.move_all(tables.starts, tables.columns, tables.alike, tables.products, tables.centre,
                 tables.elimination.place, tables.elimination.starts, tables.elimination.rows,
                 tables.is_variable, tables.is_stated, tables.nonnegative, tables.data, tables.varying);
  tables.varying_parts.move_to(image);
  image.move(tables.cones, [&](ConeTables::Cone& cone) { image.move_all(cone.variables); });
  image.move(tables.perspectives, [&](ConeTables::Perspective& cone) { image.move_all(cone.variables); });
  image.move(tables.blocks,
             [&](ConeTables::Block& block) { image.move_all(block.variables, block.starts, block.entries); });
  image.move(tables.inequalities, [&](ConeTables::Inequality& row) { image.move_all(row.point); });
  image.move(tables.sets, [&](IndexedSet& set) {
    image.move_all(set.first_positions, set.factors, set.slots, set.positions, set.shared.all,
                   set.shared.starts, set.shared_table, set.own.all, set.own.starts);
    for (ProgramTable* program : {&set.ends, &set.coefficients, &set.own_values}) program->move_to(image);
  });
  return tables;
}

}  // namespace siplog
