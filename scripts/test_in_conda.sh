#!/bin/sh
# Runs pytest with these arguments in conda-forge's QGIS, which it keeps under .cache (4 GB).
set -eu
cd "$(dirname "$0")/.."
prefix=$PWD/.cache/conda

sh scripts/conda_environment.sh "$prefix" qgis=3.44.7 pip rasterio numba scikit-learn \
    matplotlib-base distributed xarray scikit-image pytest hypothesis
# With CI set, a QGIS that does not load fails the tests. Otherwise they would be skipped.
exec env -u PYTHONPATH -u VIRTUAL_ENV CI=true OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR="$PWD/.cache/numba-conda" \
    micromamba run --prefix "$prefix" python -m pytest -q -o cache_dir=.cache/pytest-conda "$@"
