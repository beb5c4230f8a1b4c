#!/bin/sh
# Removes what install.sh installed, but for the configuration and the recordings.
set -eu
[ "$(id -u)" = 0 ] || { echo "run this as root: sudo $0" >&2; exit 1; }

for unit in hoverlink-mavlink hoverlink-gnuradio hoverlink-wfb-ng hoverlink-mesh \
    hoverlink-record hoverlink-view hoverlink; do
    [ -e "/etc/systemd/system/$unit.service" ] || continue
    if [ -d /run/systemd/system ]; then
        systemctl stop "$unit"
        # systemd would go on listing a unit that had failed, even without its file.
        ! systemctl --quiet is-failed "$unit" || systemctl reset-failed "$unit"
    fi
    systemctl --quiet disable "$unit"
    rm "/etc/systemd/system/$unit.service"
done
[ ! -d /run/systemd/system ] || systemctl daemon-reload
rm -rf /opt/hoverlink /usr/local/bin/hoverlink
# The account stays: kept keys belong to it, and its number must not pass to another.
echo "Removed. Kept: /etc/hoverlink, recordings in /var/lib/hoverlink, and the hoverlink account."
