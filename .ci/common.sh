# Shared by the checks: a scratch copy of the tree, and the core's tests on a given build.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export ARMQP_CACHE=$work/cache # Each robot is fitted once.
export PIP_COMPILE=0 # Most of what is installed is never imported.
export OPENBLAS_NUM_THREADS=1 # The tests already keep every core busy.
step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

mkdir "$work/tree"
git -C "$repo" ls-files -z --cached --others --exclude-standard |
    tar -C "$repo" --null --ignore-failed-read -T - -c | tar -C "$work/tree" -x
cd "$work/tree"

core_tests=(
    tests/qp/test_{paper,solver,solver_at_rest}.py tests/control/test_{controller,defaults,features_together,law,priorities,real_arm,safety}.py
    tests/sim/test_simulation.py tests/arms/test_{ik,trees}.py tests/geometry/test_{shapes,pairs}.py
    tests/control/test_{ik_among_shapes,mobile_base,position_drive,solids,stream,task_kinds}.py
    tests/planning/test_plan.py
)

# build NAME [pip's options]: the package alone, into $work/NAME.
build() {
    pip install --quiet --no-deps --target "$work/$1" . -Cinstall.strip=false \
        -Cbuild-dir="$work/$1-build" "${@:2}"
}

# c_library BUILD_FOLDER PREFIX [CMake's options]: builds and installs the C library.
c_library() {
    cmake -S . -B "$1" -DARMQP_PYTHON=OFF "${@:3}" >/dev/null
    cmake --build "$1" --parallel "$(nproc)" >/dev/null
    cmake --install "$1" --prefix "$2" >/dev/null
}

# loaded_core PYTHON...: the file of the core that this Python imports.
loaded_core() { "$@" -P -c 'from armqp.core import _native; print(_native.__file__)'; }

# test_sanitized NAME: the core's tests, or those that follow NAME, on a build with ARMQP_SANITIZE.
test_sanitized() (
    # C++ exceptions in the test oracles need their runtime loaded right after the sanitizer's.
    LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so.6)"
    export LD_PRELOAD PYTHONPATH="$work/$1" ASAN_OPTIONS=detect_leaks=0:malloc_context_size=2:quarantine_size_mb=32
    nm -D "$(loaded_core python)" | grep __asan_init
    if (($# > 1)); then pytest -q "${@:2}"; else pytest -q -n auto --capture=sys "${core_tests[@]}"; fi
)
