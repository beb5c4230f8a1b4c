#!/bin/sh
# Installs or upgrades hoverlink as a service on Debian or Raspberry Pi OS, version 12 or later.
set -eu
umask 022

# First, so that nothing is changed on a system that is too old. apt installs a missing Python.
if [ -x /usr/bin/python3 ]; then
    python=$(/usr/bin/python3 -c 'import platform; print(platform.python_version())')
else
    python=$(LC_ALL=C apt-cache policy python3 | sed -n 's/^ *Candidate: \([0-9.]*\).*/\1/p')
fi
if [ -n "$python" ] && dpkg --compare-versions "$python" lt 3.11; then
    echo "hoverlink needs Python 3.11 or later, but this system's is $python." >&2
    echo "Debian 12, Raspberry Pi OS 12 and Ubuntu 24.04 have it; see docs/boards.md." >&2
    exit 1
fi
[ "$(id -u)" = 0 ] || { echo "run this as root: sudo $0" >&2; exit 1; }
checkout=$(cd "$(dirname "$0")/.." && pwd)

packages="python3-venv python3-dev gcc libc6-dev procps"
# shellcheck disable=SC2086
if [ "$(dpkg-query -W -f '${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
    apt-get update
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $packages
fi

# Build from a copy, so that root leaves nothing in the checkout.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
tar -C "$checkout" --exclude='*.so' --exclude='*.egg-info' --exclude=__pycache__ -cf - \
    daemon protocol pyproject.toml setup.py README.md LICENSE | tar -C "$copy" -xf -
/usr/bin/python3 -m venv /opt/hoverlink
/opt/hoverlink/bin/pip install --quiet "${copy}[all]"
ln -sf /opt/hoverlink/bin/hoverlink /usr/local/bin/hoverlink

getent passwd hoverlink >/dev/null ||
    useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin hoverlink
if [ "${SUDO_USER:-root}" != root ]; then
    usermod --append --groups hoverlink "$SUDO_USER"
    echo "$SUDO_USER is in the group hoverlink, and may steer the drone from the next login on."
fi

[ -e /etc/hoverlink/hoverlink.toml ] ||
    install -D -m 644 "$checkout/systemd/hoverlink.toml" /etc/hoverlink/hoverlink.toml
install -m 644 "$checkout"/systemd/*.service /etc/systemd/system/
hoverlink check-config
systemctl --quiet enable hoverlink.service
if [ -d /run/systemd/system ]; then  # not while an image is being built
    systemctl daemon-reload
    systemctl restart hoverlink.service
    systemctl try-restart hoverlink-mavlink hoverlink-gnuradio hoverlink-wfb-ng hoverlink-mesh \
        hoverlink-record hoverlink-view
    hoverlink status
fi
