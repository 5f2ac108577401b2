#!/bin/sh
# Makes an environment of conda-forge's packages, unless the same one is there.
# Usage: conda_environment.sh FOLDER ARGUMENT ...
set -eu
folder=$1 && shift

[ "$(cat "$folder/made-from" 2>/dev/null)" != "$*" ] || exit 0
if ! command -v micromamba >/dev/null; then
    echo "This needs micromamba on PATH. Install it as its manual says, and run this again." >&2
    exit 1
fi
rm -rf "$folder"
micromamba create --quiet --yes --prefix "$folder" --override-channels -c conda-forge "$@"
echo "$*" >"$folder/made-from"
