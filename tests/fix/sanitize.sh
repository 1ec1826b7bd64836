#!/bin/bash
# Builds the core and the plugin with AddressSanitizer and UBSan, and runs the fix's tests on them.
#
#   make install && tests/fix/sanitize.sh [BUILD_FOLDER [PYTEST_OPTION...]]
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$(realpath -m "${1:-build/sanitize}")
packages=$(.venv/bin/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")

cmake -B "$build" -DGMDS_SANITIZE=ON -DCMAKE_INSTALL_PREFIX="$build/installed" \
  -DCMAKE_CXX_FLAGS_RELEASE="-O1 -D_GLIBCXX_ASSERTIONS" \
  -DTORCH_ROOT="$packages/torch" -DLAMMPS_ROOT="$packages/lammps" -DMPI_HEADER_DIR="$PWD/.venv/include"
cmake --build "$build" --target install --parallel "${JOBS:-$(nproc)}"

# Python and LAMMPS are not instrumented, so the runtime comes first, and their leaks are ignored.
export LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)"
export ASAN_OPTIONS=detect_leaks=0 GMDS_TEST_PLUGIN="$build/installed"
exec .venv/bin/pytest tests/fix/test_fix_{accuracy,citizen,errors,ranks}.py \
  tests/physics/test_slack_solves.py "${@:2}"
