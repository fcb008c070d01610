"""The guest's disk: Debian, with this checkout's wheel installed as the manual has it for a ship at sea.

pip runs in a chroot, where it takes seconds; under emulation it would take minutes.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.system import debian, images, manual

DISK = images.CACHE / "disk.img"


def make_disk(folder):
    tree = folder / "tree"
    images.run("cp", "-a", debian.tree(), tree)
    ashore, aboard = manual.commands("With no internet aboard")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    source = images.copy_source(folder / "source")
    images.run("bash", "-ec", ashore, cwd=source, env=environment | images.pip_offline())
    shutil.move(source / "wheels", tree / "root" / "wheels")
    shutil.copy(Path(__file__).with_name("agent.py"), tree / "root")
    debian.run_inside(tree, f"cd /root\n{aboard}")
    DISK.unlink(missing_ok=True)
    images.run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0", "-d", tree, DISK, "3G")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make_disk(Path(scratch))
