"""Compiles each module that has C types in a .pxd beside it. With no compiler they stay Python."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = cythonize(
    [
        Extension(
            ".".join(types.with_suffix("").parts[1:]),
            [str(types.with_suffix(".py"))],
            # No fused multiply-add, so that compiled and interpreted round alike.
            extra_compile_args=["-ffp-contract=off", "-fno-math-errno", "-g0"],
        )
        for types in sorted(Path("daemon").rglob("*.pxd"))
    ],
    build_dir="build",
    include_path=["daemon"],
    compiler_directives={"cdivision": True, "cpow": True, "infer_types": True},
)
for extension in extensions:
    extension.optional = True  # cythonize drops this flag if it is set earlier

setup(ext_modules=extensions)
