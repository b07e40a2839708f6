#!/usr/bin/env bash
# Installs metercast beside another numba or Python, in a temporary environment, and tests it there.
#
#   tests/models/compiling/try_versions.sh PYTHON NUMBA [PYTEST_ARGUMENT...]
#   tests/models/compiling/try_versions.sh python3.13 0.61.2
#
# To try numba's internals on a new version, first add that version to TESTED_VERSIONS in
# models/compiling/jit.py. Set ENVIRONMENT to a folder to keep the environment between runs.
set -euo pipefail
python=$1 numba=$2
shift 2
cd "$(dirname "$0")/../../.."
if [ -z "${ENVIRONMENT:-}" ]; then
    ENVIRONMENT=$(mktemp -d)
    trap 'rm -rf "$ENVIRONMENT"' EXIT
fi
[ $# -gt 0 ] || set -- tests/models/compiling tests/models/load/test_forecaster.py \
    tests/models/test_released.py tests/stream/engine/test_engine.py

[ -x "$ENVIRONMENT/bin/pip" ] || "$python" -m venv "$ENVIRONMENT"
"$ENVIRONMENT/bin/pip" install -q --disable-pip-version-check --no-compile \
    --editable . "numba==$numba" pytest pandas joblib
NUMBA_CACHE_DIR="$ENVIRONMENT/compiled" "$ENVIRONMENT/bin/pytest" -q "$@"
