"""Builds the Cython extensions. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# "address,undefined" for `make sanitize`; `make fuzz` adds coverage for libFuzzer.
SANITIZE = os.environ.get("PHON_SANITIZE", "")
SANITIZERS = [f"-fsanitize={SANITIZE}", "-fno-sanitize-recover=undefined"]
FLAGS = [
    # A fused multiply-add would round differently from Python's floats.
    "-ffp-contract=off",
    # Merging the fields of a node into vectors stalls on the narrower stores before it.
    "-fno-tree-slp-vectorize",
    "-Wno-unused-function",
]
HEADERS = [str(path) for path in Path("phon/_native/base").glob("*.h")]
JOBS = os.cpu_count() or 1


def extension(source: Path) -> Extension:
    tuning = ["-O1", "-g", *SANITIZERS] if SANITIZE else ["-O2", "-g0"]
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["phon/_native/base"],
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
