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
                       {" \u03c0 ", "write pi"}},
                      name);
}

std::string mend_for_function(const std::string& name) {
  return look_up_mend(
      {{" ln ", "did you mean 'log'?"},
       {" log10 lg ", "write log(x)/log(10)"},
       {" log2 ", "write log(x)/log(2)"},
       {" log1p ", "write log(1 + x)"},
       {" expm1 ", "write exp(x) - 1"},
       {" exp2 exp10 pow power square cbrt ", "write a power with ^"},
       {" sinh ", "write (exp(x) - exp(-x))/2"},
       {" cosh ", "write (exp(x) + exp(-x))/2"},
       {" atanh arctanh ", "write log((1 + x)/(1 - x))/2"},
       {" asinh arcsinh ", "write log(x + sqrt(x^2 + 1))"},
       {" acosh arccosh ", "write log(x + sqrt(x^2 - 1))"},
       {" asin arcsin ", "write atan(x/sqrt(1 - x^2))"},
       {" acos arccos ", "write pi/2 - atan(x/sqrt(1 - x^2))"},
       {" arctan ", "did you mean 'atan'?"},
       {" atan2 arctan2 ", "write atan(y/x) where x is positive"},
       {" cot ", "write 1/tan(x)"},
       {" sinc ", "write sin(x)/x"},
       {" sign sgn ", "write x/abs(x)"},
       {" logit qlogis ", "write log(p/(1 - p))"},
       {" expit logistic sigmoid plogis invlogit inv_logit ", "write 1/(1 + exp(-x))"},
       {" logdet log_det det ", "list the matrix under [[matrix]], which adds -mu logdet to the objective"},
       {" max maximum pmax ",
        "add an extra variable u, require each argument <= u, and use u in its place; without variables in "
        "it, "
        "write (a + b + abs(a - b))/2"},
       {" min minimum pmin ",
        "add an extra variable u, require u <= each argument, and use u in its place; without variables in "
        "it, "
        "write (a + b - abs(a - b))/2"},
       {" norm norm2 hypot ", "write sqrt(sum(j, 1, n, x[j]^2))"}},
      name);
}

}  // namespace siplog
