#!/bin/sh
# Runs the tests on QGIS 3.40, in a Debian 13 chroot under .cache. It needs root, and about 3 GB.
set -eu
cd "$(dirname "$0")/.."
root=$PWD/.cache/trixie

if [ ! -e "$root/ready" ]; then
    sh scripts/install_qgis.sh debootstrap
    rm -rf --one-file-system "$root"
    # The chroot uses this machine's own mirror and apt settings.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
    # shellcheck disable=SC2086
    debootstrap --variant=minbase trixie "$root" $mirror >/dev/null
    cp scripts/install_qgis.sh "$root/"
    chroot "$root" sh /install_qgis.sh "$@"
    touch "$root/ready"
fi

mkdir -p "$root/finescale"
git ls-files --cached --others --exclude-standard -z | tar --null -T - --ignore-failed-read -c |
    tar -x -C "$root/finescale"
# QGIS finds itself through /proc. The private namespace takes the mount away again.
unshare --mount sh -c 'mount --rbind /proc "$1/proc" && exec chroot "$1" env -i HOME=/root \
    PATH=/usr/bin:/bin LANG=C.UTF-8 CI=true sh -c \
    "cd /finescale && python3 -m pytest -q tests/core tests/e2e -m \"not downloads\""' sh "$root"
