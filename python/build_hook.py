"""Builds the Go code as a shared library, for hatchling to put in the wheel."""

from __future__ import annotations

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

NAME = "resolvent.dll" if sys.platform == "win32" else "libresolvent.so"
INSTEAD = 'Or install a wheel from "make dist", which needs neither Go nor a C compiler.'


def check_tools(environment: dict[str, str]) -> None:
    if shutil.which("go") is None:
        raise SystemExit(f"resolvent is built with Go, and there is no go on the PATH. Install it from https://go.dev/dl. {INSTEAD}")
    # Outside the module, this starts no download of another toolchain.
    named = subprocess.run(["go", "env", "CC"], capture_output=True, text=True, check=True, env=environment, cwd=tempfile.gettempdir()).stdout.strip()
    compiler = shlex.split(named, posix=sys.platform != "win32")[0].strip('"')
    if shutil.which(compiler) is None:
        raise SystemExit(f"resolvent needs a C compiler to link its library, and there is no {compiler} on the PATH. Install gcc or clang, or name one in CC. {INSTEAD}")


def glibc_needed(library: Path) -> int:
    """Returns the minor version of the latest glibc whose symbols a library asks for by name."""
    contents = library.read_bytes()
    least = 36 if b"GLIBC_ABI_DT_RELR" in contents else 17
    return max([least, *map(int, re.findall(rb"\0GLIBC_2\.(\d+)", contents))])


def platform_tag(library: Path) -> str:
    if platform.libc_ver()[0] == "glibc":
        return f"manylinux_2_{glibc_needed(library)}_{platform.machine()}"
    if sys.platform == "darwin":
        return f"macosx_{platform.mac_ver()[0].split('.')[0]}_0_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


class GoLibrary(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # A first build takes a third less time with no debugger tables, and with less garbage collection in the compiler.
        environment = {"GOGC": "800", **os.environ, "CGO_ENABLED": "1"}
        check_tools(environment)
        self.folder = tempfile.TemporaryDirectory()
        library = Path(self.folder.name, NAME)
        flags = ["-buildmode=c-shared", "-buildvcs=false", "-trimpath", "-gcflags=all=-dwarf=false", "-ldflags=-s -w"]
        if subprocess.run(["go", "build", *flags, "-o", library, "./python/native"], cwd=self.root, env=environment, check=False).returncode:
            raise SystemExit(f"Go could not build resolvent's library, and has said why above. It needs Go 1.26 and the C library's headers. {INSTEAD}")
        # It is loaded with ctypes, so one wheel serves every version of Python.
        build_data.update(pure_python=False, tag=f"py3-none-{platform_tag(library)}")
        if version == "editable":
            shutil.move(library, Path(self.root, "python", "resolvent", NAME))
        else:
            build_data["force_include"][str(library)] = f"resolvent/{NAME}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
