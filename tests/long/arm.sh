#!/bin/sh
# Builds the aarch64 wheel, and runs the solver's tests and the demo on it under qemu-user.
# It needs Debian's mmdebstrap and qemu-user-static, and Linux 6.7 or later, where a user
# namespace has a binfmt_misc of its own: nothing is registered with the machine.
set -eu
checkout=$(cd "$(dirname "$0")/../.." && pwd)
root=${HOVERLINK_ARM_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/hoverlink-arm64}

prepare() {
    for tool in mmdebstrap qemu-aarch64-static; do
        command -v $tool >/dev/null ||
            { echo "$tool is missing: apt-get install mmdebstrap qemu-user-static" >&2; exit 2; }
    done
    if [ ! -e "$root/unpacked" ]; then
        # Only unpacked, so that no package's scripts have to run under emulation.
        mmdebstrap --variant=extract --architectures=arm64 \
            --include=dash,coreutils,python3-venv,python3-dev,gcc,libc6-dev,ccache \
            bookworm "$root"
        mkdir -p "$root/proc" "$root/dev" "$root/tmp"
        touch "$root/unpacked"
    fi
    rm -rf "$root/src" "$root/venv" "$root/dist"
    mkdir "$root/src"
    git -C "$checkout" ls-files -z --cached --others --exclude-standard |
        tar -C "$checkout" --null -T - -cf - | tar -C "$root/src" -xf -

    # This machine's pip fetches the wheels, with its own settings. The root has no network.
    "$checkout/.venv/bin/python" - "$checkout/pyproject.toml" >"$root/requirements.txt" <<'END'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
END
    "$checkout/.venv/bin/pip" download --quiet --dest "$root/wheels" --only-binary :all: \
        --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        --requirement "$root/requirements.txt" hypothesis mpmath pytest
}

enter() {
    mount -t binfmt_misc none /proc/sys/fs/binfmt_misc ||
        { echo "a private binfmt_misc takes Linux 6.7 or later" >&2; exit 2; }
    cat /usr/lib/binfmt.d/qemu-aarch64.conf >/proc/sys/fs/binfmt_misc/register
    mount --rbind /proc "$root/proc"
    mount --rbind /dev "$root/dev"
    ip link set lo up
    exec env -i PATH=/venv/bin:/usr/bin:/bin HOME=/tmp LANG=C.UTF-8 PIP_NO_INDEX=1 \
        PIP_FIND_LINKS=/wheels unshare --root "$root" /bin/dash /src/tests/long/arm.sh check
}

check() {
    set -x
    python3 -m venv /venv
    # Emulated, gcc takes most of the time, so keep its work for the next run.
    CC="ccache gcc" CCACHE_DIR=/ccache pip wheel --quiet --no-deps --wheel-dir /dist /src
    pip install --quiet --no-compile /dist/hoverlink-*aarch64.whl hypothesis mpmath pytest
    python -c 'from hoverlink.solver.model import COMPILED; assert COMPILED'
    (cd /src && pytest -q -p no:cacheprovider tests/solver)
    hoverlink demo
}

case ${1:-all} in
enter) enter ;;
check) check ;;
all)
    prepare
    unshare --map-root-user --mount --net "$0" enter
    echo "The wheel is in $root/dist."
    ;;
esac
