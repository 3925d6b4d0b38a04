"""Compiles the kernels whenever Cingulum is installed, or its wheel is built."""

import os
import platform
import runpy
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Kernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        builds = runpy.run_path(str(Path(self.root, "workflow/cingulum/mvar/kernels/builds.py")))
        source = builds["SOURCE"]
        compiler = shlex.split(os.environ.get("CC", "cc"))
        try:
            for outdated in source.parent.glob("*.so"):
                outdated.unlink()
            for lanes, flags in builds["flags_by_lanes"](platform.machine()).items():
                library = builds["library_path"](lanes)
                subprocess.run([*compiler, *flags, "-o", library, source], check=True)
                build_data["artifacts"].append(library.relative_to(self.root).as_posix())
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"Cingulum's kernels were not compiled, so its shuffles will be slower: {error}")
        if build_data["artifacts"]:
            # The kernels do not link to Python, so the wheel suits every version of it.
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["pure_python"] = False
