#include "formula/mistakes.hpp"

#include <span>
#include <string_view>

#include "support/text.hpp"

namespace siplog {
namespace {

struct Mend {
  /// Between spaces.
  std::string_view spellings;
  const char* advice;
};

std::string look_up_mend(std::initializer_list<Mend> mends, const std::string& name) {
  for (const Mend& mend : mends) {
    if (mend.spellings.find(" " + lowercase(name) + " ") != std::string_view::npos)
      return std::string("; ") + mend.advice;
  }
  return "";
}

}  // namespace

std::string mend_for_name(const std::string& name) {
  return look_up_mend({{" e ", "for a power of Euler's number write exp(...)"},
                       {" np numpy math ", "write functions without a prefix, as in exp(x)"},
                       {" \u03c0 ", "write pi"},
                       {" inf infinity ", "for the largest magnitude write norm_inf(e)"}},
                      name);
}

std::string mend_for_function(const std::string& name) {
  return look_up_mend({{" ln ", "did you mean 'log'?"},
                       {" lg ", "did you mean 'log10'?"},
                       {" exp2 exp10 pow power square cbrt ", "write a power with ^"},
                       {" atanh arctanh ", "write log((1 + x)/(1 - x))/2"},
                       {" asinh arcsinh ", "write log(x + sqrt(x^2 + 1))"},
                       {" acosh arccosh ", "write log(x + sqrt(x^2 - 1))"},
                       {" arcsin ", "did you mean 'asin'?"},
                       {" arccos ", "did you mean 'acos'?"},
                       {" arctan ", "did you mean 'atan'?"},
                       {" atan2 arctan2 ", "write atan(y/x) where x is positive"},
                       {" cot ", "write 1/tan(x)"},
                       {" sinc ", "write sin(x)/x"},
                       {" sign sgn ", "write x/abs(x)"},
                       {" logit qlogis ", "write log(p/(1 - p))"},
                       {" expit logistic sigmoid plogis invlogit inv_logit ", "write 1/(1 + exp(-x))"},
                       {" log_det slogdet ", "did you mean 'logdet'?"},
                       {" det ", "write logdet(E), which has the same optimum"},
                       {" maximum pmax ", "write max(a, b)"},
                       {" minimum pmin ", "write min(a, b)"},
                       {" pos relu ", "write max(x, 0)"},
                       {" norm2 hypot frobenius ", "write norm(x), or norm([a, b])"},
                       {" nuclear_norm normnuc norm_nuc nuclear ", "did you mean 'norm_nuclear'?"},
                       {" spectral_norm sigma_max ", "did you mean 'norm_spectral'?"},
                       {" log_sum_exp ", "did you mean 'logsumexp'?"},
                       {" entr ", "write entropy(p) for the sum, or -p*log(p) for each entry"},
                       {" re ", "did you mean 'real'?"},
                       {" im ", "did you mean 'imag'?"},
                       {" tr ", "did you mean 'trace'?"},
                       {" t transpose ", "write A'"},
                       {" matmul ", "write A @ B"},
                       {" quad_form ", "write x' @ Q @ x"},
                       {" inv inverse solve ",
                        "give the inverse as a parameter; for a variable, write trace(inv(X)), or use a "
                        "Schur complement such as "
                        "[[X, b], [b', u]] >> 0"}},
                      name);
}

}  // namespace siplog
