"""Builds the Cython extensions. Everything else is in pyproject.toml.

PHON_BUILD chooses one of BUILDS, or is "none" for an install that leaves compiling for later.
"""

import gc
import os
import re
import subprocess
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.metadata import files
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZERS = ["-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize-recover=undefined"]
BUILDS = {
    "release": ["-O2", "-g0"],
    "quick": ["-O0", "-g0"],
    "checked": ["-O1", "-gline-tables-only", *SANITIZERS],  # Needs Clang.
}
BUILD = os.environ.get("PHON_BUILD", "release")
FLAGS = [
    # A fused multiply-add would round differently from Python's floats.
    "-ffp-contract=off",
    # Merging the fields of a node into vectors stalls on the narrower stores before it.
    "-fno-tree-slp-vectorize",
    "-Wno-unused-function",
    "-Wno-sign-compare",  # Cython compares its loop counters with bounds of the other sign.
]
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "boundscheck": BUILD == "checked",
    "wraparound": False,
    "initializedcheck": BUILD == "checked",
    "auto_pickle": False,
    "emit_code_comments": False,
    "show_performance_hints": BUILD != "checked",
}
# Cython's memoryview and function types, which each module would otherwise compile for itself.
SHARED_MODULE = "phon._native._shared"
# Parsing these takes longer than compiling most kernels, so it is done once.
PRELUDE = """\
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif
"""
PCRE2_NOTICES = ("share/doc/pcre2/LICENCE.md", "deps/sljit/LICENSE")  # sljit is its JIT compiler.
HEADERS = {path.name: path for path in Path("phon").rglob("*.h")}
JOBS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def pcre2_file(ending: str) -> Path:
    """The `pcre2` package installs the library itself, at a place that differs between systems."""
    return next(Path(file.locate()) for file in files("pcre2") if file.match(ending)).resolve()


def included_by(source: Path) -> set[str]:
    """The names of the headers that it includes, also by way of phon's own."""
    names = set(re.findall(r'#include "(.+)"', source.read_text(errors="replace")))
    return names.union(*(included_by(HEADERS[name]) for name in names & HEADERS.keys()))


def with_progress(label: str, results, total: int) -> list:
    """Count the results as they come: in place on a terminal, and in a few lines elsewhere."""
    done = []
    for result in results:
        done.append(result)
        if sys.stdout.isatty():
            print(f"\r  {label}: {len(done)} of {total}", end="\n" * (len(done) == total))
        elif len(done) % 16 == 0 or len(done) == total:
            print(f"  {label}: {len(done)} of {total}")
        sys.stdout.flush()
    return done


class BuildExtensions(build_ext):
    """Runs Cython only when there is something to compile, so not for metadata or an sdist."""

    def build_extensions(self) -> None:
        self.translate()
        flags = [*BUILDS[BUILD], *FLAGS]
        prelude = self.precompile_prelude(flags)
        for extension in self.extensions:
            included = included_by(Path(extension.sources[0]))
            headers = [HEADERS[name] for name in included & HEADERS.keys()]
            extension.extra_compile_args = [*flags, "-include", str(prelude)]
            extension.extra_link_args = SANITIZERS if BUILD == "checked" else []
            extension.include_dirs = sorted({str(header.parent) for header in headers})
            extension.depends = [str(path) for path in (*headers, prelude)]
            if "pcre2.h" in included:
                self.link_pcre2(extension)
        with ThreadPoolExecutor(JOBS) as pool:
            built = pool.map(self.build_extension, self.extensions)
            with_progress("C to machine code", built, len(self.extensions))

    def translate(self) -> None:
        """Replace each extension's source with the C that Cython makes of it."""
        from Cython.Build import cythonize

        # Cython does not notice changed settings, so each set of them has a folder.
        settings = zlib.crc32(repr((DIRECTIVES, SHARED_MODULE)).encode())
        translate = partial(
            cythonize,
            build_dir=f"build/generated-{settings:08x}",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED_MODULE,
            quiet=True,
        )
        shared_source = [SHARED_MODULE.replace(".", "/") + ".c"]
        modules = [[Extension(e.name, e.sources or shared_source)] for e in self.extensions]
        # Looking for garbage among Cython's syntax trees takes a tenth of its time.
        with ProcessPoolExecutor(JOBS, initializer=gc.disable) as pool:
            results = with_progress("Cython to C", pool.map(translate, modules), len(modules))
        for extension, [result] in zip(self.extensions, results, strict=True):
            extension.sources = result.sources

    def precompile_prelude(self, flags: list[str]) -> Path:
        """The header also names the command, so that changing that makes every module stale."""
        command = [*self.compiler.compiler_so, *flags]
        path, text = Path(self.build_temp, "prelude.h"), f"// {command}\n{PRELUDE}"
        if not path.exists() or path.read_text() != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        precompiled = path.with_suffix(".h.gch")
        precompiled.unlink(missing_ok=True)
        includes = [f"-I{folder}" for folder in self.compiler.include_dirs]
        # Where this fails, as it does for two architectures at once, the header's text serves.
        subprocess.run([*command, *includes, "-x", "c-header", path, "-o", precompiled])
        return path

    def link_pcre2(self, extension: Extension) -> None:
        extension.include_dirs.append(str(pcre2_file("include/pcre2.h").parent))
        extension.extra_objects = [str(pcre2_file("libpcre2-8.a"))]
        notice = Path(self.build_lib, "phon", "PCRE2-NOTICE.md")
        notice.parent.mkdir(parents=True, exist_ok=True)
        notice.write_bytes(b"\n\n".join(pcre2_file(name).read_bytes() for name in PCRE2_NOTICES))


def extensions() -> list[Extension]:
    if BUILD == "none":
        return []
    if BUILD not in BUILDS:
        sys.exit(f"PHON_BUILD must be one of {', '.join(BUILDS)} or none, not {BUILD!r}")
    sources = sorted(Path("phon").rglob("*.pyx"))
    own = [Extension(".".join(path.with_suffix("").parts), [str(path)]) for path in sources]
    return [Extension(SHARED_MODULE, []), *own]


if __name__ == "__main__":  # Cython's worker processes may import this file.
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildExtensions})
