"""Builds the extension module, with the C library compiled in.

In a checkout the library lies two directories up. A source archive has a copy under library/.
"""

import re
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.sdist import sdist

HERE = Path(__file__).resolve().parent
ROOT = HERE / "library" if (HERE / "library").is_dir() else HERE.parent.parent
HEADER = ROOT / "include" / "shmrw.h"
LIBRARY_FILES = sorted(ROOT.glob("lib/*/*.[ch]"))


def version() -> str:
    found = re.search(r'#define SHMRW_VERSION "(.*)"', HEADER.read_text(encoding="utf-8"))
    if not found:
        raise SystemExit(f"{HEADER}: no SHMRW_VERSION")
    return found[1]


class BuildWithLibrary(build_ext):
    """Compiles the library as one unit, as the Makefile does. lib/os/internal.h says why."""

    def get_ext_filename(self, fullname: str) -> str:
        """CPython 3.15 prefers a suffix that the earlier versions in the wheel's tag ignore."""
        return fullname.replace(".", "/") + ".abi3.so"

    def build_extension(self, extension: Extension) -> None:
        lines = ["#define INTERNAL static", "#ifndef _GNU_SOURCE", "#define _GNU_SOURCE", "#endif"]
        lines += [
            f'#include "{path.parent.name}/{path.name}"'
            for path in LIBRARY_FILES
            if path.suffix == ".c"
        ]
        unit = Path(self.build_temp, "libshmrw.c")
        unit.parent.mkdir(parents=True, exist_ok=True)
        unit.write_text("\n".join(lines) + "\n", encoding="utf-8")
        extension.sources = [*extension.sources, str(unit)]
        super().build_extension(extension)


class ArchiveWithLibrary(sdist):
    """Makes a source archive that builds without the checkout."""

    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        headers = [f"core/{path.name}" for path in HERE.glob("core/*.h")]
        own_files = {name for name in files + headers if not Path(name).is_absolute()}
        super().make_release_tree(base_dir, sorted(own_files))
        for path in [HEADER, *LIBRARY_FILES]:
            copy = Path(base_dir, "library", path.relative_to(ROOT))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


if sysconfig.get_config_var("Py_GIL_DISABLED"):
    sys.exit("shmrw needs a CPython with the GIL, and this one is a free-threaded build.")

CORE = Extension(
    "shmrw._core",
    sources=sorted(f"core/{path.name}" for path in HERE.glob("core/*.c")),
    include_dirs=[str(ROOT / "include")],
    define_macros=[("_FILE_OFFSET_BITS", "64"), ("_TIME_BITS", "64")],
    # Hidden, so that a libshmrw.so in the same process and this copy keep to themselves.
    extra_compile_args=["-std=c11", "-pthread", "-fvisibility=hidden", f"-iquote{ROOT / 'lib'}"],
    extra_link_args=["-pthread"],
    libraries=["rt"],
    py_limited_api=True,
)

# Everything is built in a scratch directory, so that the source tree stays as it is.
with tempfile.TemporaryDirectory() as scratch:
    setup(
        version=version(),
        packages=["shmrw"],
        package_data={"shmrw": ["py.typed", "*.pyi"]},
        include_package_data=False,
        ext_modules=[CORE],
        cmdclass={"build_ext": BuildWithLibrary, "sdist": ArchiveWithLibrary},
        options={
            "build": {"build_base": scratch},
            "egg_info": {"egg_base": scratch},
            "bdist_wheel": {"py_limited_api": "cp311"},
        },
    )
