"""A second Unix user, as the service account of `landloom serve` is."""

import os
import pwd
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from landloom.kernels.compiler import cache_folder
from tests.support import ROOT, lacking

NOBODY = pwd.getpwnam("nobody")
AS_NOBODY = {"user": NOBODY.pw_uid, "group": NOBODY.pw_gid, "extra_groups": []}


def _readable(folder, home):
    """The folder itself, or a copy where the tests' own lies in a private home."""
    if subprocess.run(["test", "-r", folder], **AS_NOBODY).returncode == 0:
        return folder
    return shutil.copytree(folder, home / folder.name, ignore=shutil.ignore_patterns("site-packages", "test"))


def install_for_nobody(home):
    """The Python to run as that user, and what its environment needs."""
    if os.geteuid():
        lacking("only root can act as a second user")
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    base = _readable(Path(sys.base_prefix), home)
    packages = _readable(Path(sysconfig.get_path("purelib")), home)
    source = _readable(ROOT / "landloom", home).parent
    kernels = home / f"landloom-kernels-{NOBODY.pw_uid}" / Path(cache_folder()).name
    shutil.copytree(cache_folder(), kernels)
    subprocess.run(["chown", "-R", f"{NOBODY.pw_uid}", kernels.parent], check=True)
    os.chown(home, NOBODY.pw_uid, NOBODY.pw_gid)
    env = {
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "PREFECT_HOME": home / "prefect",
        "USER": "nobody",
        "LOGNAME": "nobody",
    }
    env |= {"PYTHONPATH": f"{source}:{packages}", "LD_LIBRARY_PATH": base / "lib"}
    return base / "bin" / version, {name: str(value) for name, value in env.items()}
