#pragma once

#include <vector>

namespace siplog {

/// Replaces a symmetric square, of which the upper triangle is read, with its eigenvectors as rows. Returns
/// the eigenvalues in rising order.
std::vector<double> eigendecompose(std::vector<double>& square, int order);

}  // namespace siplog
