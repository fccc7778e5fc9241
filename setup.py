"""Builds the Cython extensions. Everything else is in pyproject.toml."""

import os
from importlib.metadata import files
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# "address,undefined" for `make sanitize`; `make fuzz` adds coverage for libFuzzer.
SANITIZE = os.environ.get("PHON_SANITIZE", "")
SANITIZERS = [f"-fsanitize={SANITIZE}", "-fno-sanitize-recover=undefined"]
# 0 for a quick build that only has to show that the packaging works.
OPTIMIZE = os.environ.get("PHON_OPTIMIZE", "2")
FLAGS = [
    # A fused multiply-add would round differently from Python's floats.
    "-ffp-contract=off",
    # Merging the fields of a node into vectors stalls on the narrower stores before it.
    "-fno-tree-slp-vectorize",
    "-Wno-unused-function",
]
HEADERS = [str(path) for path in Path("phon/_native/base").glob("*.h")]
JOBS = os.cpu_count() or 1


def pcre2_file(name: str) -> Path:
    """The `pcre2` package installs the library itself, at a place that differs between systems."""
    return next(Path(file.locate()) for file in files("pcre2") if file.name == name).resolve()


def extension(source: Path) -> Extension:
    tuning = ["-O1", "-g", *SANITIZERS] if SANITIZE else [f"-O{OPTIMIZE}", "-g0"]
    has_pcre2 = '"pcre2.h"' in source.read_text()
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["phon/_native/base", *[str(pcre2_file("pcre2.h").parent)] * has_pcre2],
        extra_objects=[str(pcre2_file("libpcre2-8.a"))] * has_pcre2,
        depends=HEADERS,
        extra_compile_args=[*tuning, *FLAGS],
        extra_link_args=SANITIZERS if SANITIZE else [],
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("phon").rglob("*.pyx"))],
        build_dir="build/generated-checked" if SANITIZE else "build/generated",
        nthreads=JOBS,
        compiler_directives={
            "language_level": 3,
            "cdivision": True,
            "boundscheck": bool(SANITIZE),
            "wraparound": False,
            "initializedcheck": bool(SANITIZE),
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": JOBS}},
)
