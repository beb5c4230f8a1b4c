"""A fresh Debian root, and all that `install.sh` would fetch, since the root has no network."""

import hashlib
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "hoverlink-installation")
SUITE = "bookworm"
PYTHON = "3.11"  # that suite's
GLIBC_MINOR = 36  # that suite's, which decides what wheels it can load
BASE = "systemd-sysv,dbus,apt-utils,ccache"  # no Python and no compiler: install.sh gets those

# apt downloads the packages without installing them, and they become the root's only source.
STOCK = """mkdir -p "$1/srv/debs/partial" &&
APT_CONFIG=$MMDEBSTRAP_APT_CONFIG apt-get install -qq --download-only --no-install-recommends \\
    -o Dir::Cache::Archives="$1/srv/debs" {packages} &&
chroot "$1" sh -c 'cd /srv/debs && apt-ftparchive packages . >Packages'"""

# What points pip and the compiler at the cache, which is mounted at /mnt.
OFFLINE = [
    "PIP_NO_INDEX=1",
    "PIP_FIND_LINKS=/mnt/wheels",
    "CC=ccache gcc",
    "CCACHE_DIR=/mnt/ccache",
    "CCACHE_NOHASHDIR=1",  # install.sh builds in a new folder each time
]


def base_root(checkouts):
    """Build the root once for each set of packages that the installers ask apt for."""
    scripts = "".join((checkout / "systemd/install.sh").read_text() for checkout in checkouts)
    packages = sorted(set(" ".join(re.findall(r'^packages="(.*)"', scripts, re.M)).split()))
    hook = STOCK.format(packages=" ".join(packages))
    root = CACHE / f"root-{hashlib.sha256(f'{SUITE} {BASE} {hook}'.encode()).hexdigest()[:8]}"
    if not root.exists():
        for stale in CACHE.glob("root-*"):
            quietly("rm", "-rf", "--one-file-system", stale)
        draft = CACHE / "root-draft"
        draft.mkdir(parents=True)
        options = ["--quiet", "--variant=minbase", f"--include={BASE}", f"--customize-hook={hook}"]
        quietly("mmdebstrap", *options, SUITE, draft, *mirror())
        (draft / "etc/apt/sources.list").write_text("deb [trusted=yes] file:/srv/debs ./\n")
        draft.rename(root)
    return root


def mirror():
    """Debian's mirror as this machine's apt has it. With none, mmdebstrap chooses."""
    ask = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    return quietly(*ask).split()[:1]


def fetch_wheels(checkout):
    """This machine's pip fetches them, with its own settings."""
    settings = tomllib.loads((checkout / "pyproject.toml").read_text())
    project = settings["project"]
    extras = project["optional-dependencies"]
    wanted = [*settings["build-system"]["requires"], *project["dependencies"]]
    for extra in re.fullmatch(r"hoverlink\[(.*)\]", *extras["all"])[1].split(","):
        wanted += extras[extra]
    tags = ["2014", *(f"_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    platforms = [f"--platform=manylinux{tag}_{os.uname().machine}" for tag in tags]
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
    where = ["--dest", CACHE / "wheels", f"--python-version={PYTHON}", *platforms]
    quietly(*pip, *where, *wanted)


def quietly(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
    return result.stdout
