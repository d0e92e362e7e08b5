#pragma once

#include "siplog/design.hpp"
#include "siplog/solve.hpp"
