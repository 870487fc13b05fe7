# Sourced by the checks that install the wheel somewhere else. They compare its seeded results with
# those of .venv, which .ci/run makes.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Without bytecode, each emulated process would spend most of its time importing. With CI set,
# the tests of a missing extra would fail and not skip.
unset PYTHONDONTWRITEBYTECODE PYTHONPATH CI
export UV_CACHE_DIR=$work/uv MAMBA_ROOT_PREFIX=$work/mamba UV_HTTP_TIMEOUT=180
export UV_PYTHON_DOWNLOADS=never UV_COMPILE_BYTECODE_TIMEOUT=0
# The checks run side by side, so no core is spare.
export MICRORTS_NO_HELPER=1 OPENBLAS_NUM_THREADS=1

# A download may fail once.
retry() { "$@" || { sleep 10 && "$@"; }; }

# Unlike pip, uv can choose the dependencies of another system, and the oldest ones.
retry python3 -m pip install --quiet --root-user-action ignore --target "$work/tools" uv==0.13.15
uv=$work/tools/bin/uv
retry "$uv" build --quiet --python python3 --wheel --out-dir "$work"
wheel=$(echo "$work"/*.whl)
cp .ci/seeded.py benchmarks/digests.py examples/archers.py "$work"
cd "$work"

# conda_create FOLDER ARGUMENTS...
conda_create() { retry micromamba create --quiet --yes --channel conda-forge --prefix "$work/$1" "${@:2}"; }

uv_install() { retry "$uv" pip install --quiet --compile-bytecode --python python3 "$@"; }

# compare_seeded_results RUNNER PYTHON [OPTION]. While .ci/run installs, it holds the lock.
compare_seeded_results() {
    NUMBA_CACHE_DIR=$work/kernels "$1" "$2" seeded.py "${@:3}" | tr -d '\r' | tee found.txt
    flock --shared "$root/.ci" "$root/.venv/bin/python" seeded.py "${@:3}" >expected.txt
    diff expected.txt found.txt
}
