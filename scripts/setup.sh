# Sourced by the other scripts: installs missing packages, and configures and builds.
# Everything it prints goes to standard error, so that a program's own output stays clean.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Usage: install_packages KINDS, a pattern such as 'build|test'
install_packages() {
  command -v dpkg-query >/dev/null || return 0 # Elsewhere, CMake says what is missing.
  local wanted missing
  wanted=$(sed -En "s/^($1) //p" "$root/scripts/packages.txt" | sort -u)
  # shellcheck disable=SC2086
  missing=$(comm -23 <(echo "$wanted") <(dpkg-query -W -f '${db:Status-Status} ${Package}\n' $wanted 2>/dev/null | sed -n 's/^installed //p' | sort -u))
  [ -n "$missing" ] || return 0
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  echo "siplog: installing" $missing >&2
  "${as_root[@]}" apt-get update -qq >&2
  # shellcheck disable=SC2086
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >&2 </dev/null
}

# Usage: build FOLDER TARGET [CMAKE OPTIONS]. It prints a line for each step that it takes.
build() {
  local folder=$root/$1 target=$2
  mkdir -p "$folder"
  (
    flock 9
    if [ $# -gt 2 ] || [ ! -f "$folder/build.ninja" ]; then
      cmake -S "$root" -B "$folder" -G Ninja --log-level=WARNING -DCMAKE_EXPORT_COMPILE_COMMANDS=ON "${@:3}" >/dev/null || exit
    fi
    ninja -C "$folder" -j "$(nproc)" "$target" | sed -uE \
      -e '/^ninja: (no work|Entering)/d' -e 's|^(\[[0-9/]+\]) Building .*/([^/]+)\.dir/.*|siplog: \1 built \2|' \
      -e 's|^(\[[0-9/]+\]) Linking .* |siplog: \1 linked |' >&2
  ) 9>"$folder/.lock"
}

# What the main build has machine code for. A wheel would otherwise get it for every card, which takes minutes.
cuda_cards() {
  { nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null || echo 80; } | tr -d . | paste -sd ';'
}

# Builds the wheel, and installs it in build/venv beside the tests' requirements.
install_wheel() {
  python_environment "$root/build/venv" "$root/tests/python/requirements.txt"
  # pip would name the same compiler differently, and miss the compiler cache.
  CXX=${CXX:-c++} "$root/build/venv/bin/pip" wheel -q --no-deps -w "$root/build/wheel" -C build-dir=build-wheel \
    -C cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON -C cmake.define.SIPLOG_WERROR=ON \
    -C cmake.define.SIPLOG_CUDA_CARDS="$(cuda_cards)" "$root" >&2
  "$root/build/venv/bin/pip" install -q --no-deps --force-reinstall "$root"/build/wheel/siplog-*.whl >&2
}

# Usage: python_environment FOLDER REQUIREMENTS
python_environment() {
  cmp -s "$2" "$1/requirements.txt" && return 0
  python3 -m venv "$1"
  "$1/bin/pip" install -q -r "$2" >&2
  cp "$2" "$1/requirements.txt"
}
