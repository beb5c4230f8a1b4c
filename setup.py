"""Compiles the solver's inner loops. Without a C compiler they stay interpreted."""

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = cythonize(
    [
        Extension(
            f"hoverlink.solver.{name}",
            [f"daemon/hoverlink/solver/{name}.py"],
            # No fused multiply-add, so that compiled and interpreted round alike.
            extra_compile_args=["-ffp-contract=off", "-fno-math-errno", "-g0"],
        )
        for name in ("model", "search", "proof", "margin")
    ],
    build_dir="build",
    include_path=["daemon"],
    compiler_directives={"cdivision": True, "cpow": True, "infer_types": True},
)
for extension in extensions:
    extension.optional = True  # cythonize drops this flag if it is set earlier

setup(ext_modules=extensions)
