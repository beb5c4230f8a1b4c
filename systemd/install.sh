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

packages="python3-venv python3-dev gcc libc6-dev"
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
/opt/hoverlink/bin/pip install --quiet --no-cache-dir "${copy}[all]"
ln -sf /opt/hoverlink/bin/hoverlink /usr/local/bin/hoverlink

getent passwd hoverlink >/dev/null ||
    useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin hoverlink
if [ "${SUDO_USER:-root}" != root ]; then
    usermod --append --groups hoverlink "$SUDO_USER"
    echo "$SUDO_USER is in the group hoverlink, and may steer the drone from the next login on."
fi

[ -e /etc/hoverlink/hoverlink.toml ] ||
    install -D -m 644 "$checkout/systemd/hoverlink.toml" /etc/hoverlink/hoverlink.toml
first=true
[ ! -e /etc/systemd/system/hoverlink.service ] || first=false
install -m 644 "$checkout"/systemd/*.service /etc/systemd/system/
# An upgrade leaves a disabled daemon disabled: on the robot, a bridge runs without it.
if $first; then
    systemctl --quiet enable hoverlink.service
fi
# A board is switched off by pulling its battery, which would leave the new files empty.
sync --file-system /opt/hoverlink /etc/hoverlink

booted() { [ -d /run/systemd/system ]; }  # it is not while an image is being built
if booted; then
    systemctl daemon-reload
fi
if ! /opt/hoverlink/bin/hoverlink check-config; then
    echo "hoverlink is installed, but nothing was started or restarted." >&2
    echo "Mend the configuration, and run this again." >&2
    exit 2
fi
booted || exit 0

# This includes a unit that is between two attempts to start.
running() { ! systemctl is-active "$1" | grep -Eqx 'inactive|failed'; }

clients=
for unit in hoverlink-mavlink hoverlink-gnuradio hoverlink-wfb-ng hoverlink-mesh \
    hoverlink-record hoverlink-view; do
    ! running $unit || clients="$clients $unit"
done
# shellcheck disable=SC2086
tell_clients() { [ -z "$clients" ] || systemctl "$1" $clients; }

if running hoverlink || systemctl --quiet is-enabled hoverlink; then
    # The clients stop first, so that no recording holds the decisions of two versions.
    tell_clients stop
    systemctl restart hoverlink || { tell_clients start; exit 1; }
    tell_clients start
    /opt/hoverlink/bin/hoverlink status
else
    tell_clients restart
    echo "hoverlink.service is disabled, and stays so."
fi
