#!/bin/sh
# Runs pytest with these arguments on Windows's Python and PyPI's wheels for it, under Wine.
# It keeps them under .cache (2 GB). QGIS for Windows is not among them.
set -eu
cd "$(dirname "$0")/.."
python=$PWD/.cache/windows/python
version=3.12
export WINEPREFIX="$PWD/.cache/windows/wine" WINEDEBUG=-all LC_ALL=C.UTF-8
# No .NET, browser or crash dialog. Microsoft's C library, since Wine's lacks what numpy calls.
export WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe=;ucrtbase=n,b"

command -v wine >/dev/null || sh scripts/install_qgis.sh wine wine64
sh scripts/conda_environment.sh "$python" --platform win-64 "python=$version"
if [ ! -e "$python/ready" ]; then
    # `lib` would hide `Lib` from Wine, and Wine cannot answer _wmi's queries.
    rm -rf "$python/lib" "$python/DLLs/_wmi.pyd"
    # pip reads dependencies' markers for this machine, so Windows's own two are named.
    "${PYTHON:-python3}" -m pip install --quiet --no-compile --upgrade --only-binary=:all: \
        --target "$python/Lib/site-packages" --platform win_amd64 --python-version "$version" \
        numpy scipy scikit-learn numba rasterio matplotlib "dask[distributed]" xarray \
        scikit-image pytest hypothesis colorama tzdata
    # Dask waits for the coarse steps of Windows's clock. Wine's has none, so it would wait for ever.
    sed -i 's/^if WINDOWS and /if False and /' "$python/Lib/site-packages/distributed/metrics.py"
    # Wine 8 aborts at CopyFile2. Without it, shutil copies by itself.
    echo 'import _winapi; del _winapi.CopyFile2' >"$python/Lib/site-packages/wine.pth"
    touch "$python/ready"
fi
if [ ! -e "$WINEPREFIX/ready" ]; then
    wine winecfg -v win10
    touch "$WINEPREFIX/ready"
fi

# Through pipes, since Windows's Python cannot use a terminal or a file that Linux opened.
status=$(mktemp)
trap 'rm -f "$status"' EXIT
: | {
    env -u PYTHONPATH -u VIRTUAL_ENV OPENBLAS_NUM_THREADS=1 \
        NUMBA_CACHE_DIR="Z:$PWD/.cache/numba-windows" \
        wine "$python/python.exe" -m pytest -q -o cache_dir=.cache/pytest-windows "$@" 2>&1 &&
        echo 0 >"$status"
} | cat
[ -s "$status" ]
