"""Compiles the hot path with mypyc. Everything else about the package is in pyproject.toml."""

import os
import runpy
import shutil
import sys
import sysconfig
from glob import glob
from pathlib import Path

from setuptools import Extension, setup

MARKETDATA = "services/marketdata/belfry_marketdata"
MATCHER = "services/matcher/belfry_matcher"
SEQUENCER = "services/sequencer/belfry_sequencer"
HOT_PATH = [
    *sorted(glob(f"{MATCHER}/engine/**/[!_]*.py", recursive=True)),
    *[f"{MATCHER}/{name}.py" for name in ("huge_pages", "playback", "snapshots/restoring", "snapshots/saving")],
    *[path for path in sorted(glob("schemas/belfry_schemas/packed/[!_]*.py")) if not path.endswith("describe.py")],
    *[f"{SEQUENCER}/{name}.py" for name in ("dealing", "outcomes", "fix/reader", "fix/writer")],
    *[f"{SEQUENCER}/boe/{name}.py" for name in ("reader", "returns", "writer")],
    *[f"{SEQUENCER}/entry/{name}.py" for name in ("desk", "finder", "reporter", "reports", "requests")],
    *sorted(glob("runtime/belfry_runtime/accounts/[!_]*.py")),
    *[f"{MARKETDATA}/{name}.py" for name in ("books", "images", "levels", "news", "one", "order_messages", "unit")],
    *[f"{MARKETDATA}/{name}.py" for name in ("audit", "binary_copy", "rows", "scanning")],
    "services/router/belfry_router/interest.py",
    "protocols/belfry_protocols/binary.py",
    "protocols/belfry_protocols/boe/codec.py",
    "protocols/belfry_protocols/fix/codec.py",
    "protocols/belfry_protocols/fix/dictionary.py",
    "protocols/belfry_protocols/fix/session.py",
    "schemas/belfry_schemas/feed_ids.py",
    "schemas/belfry_schemas/prices.py",
    "schemas/belfry_schemas/times.py",
]
# Vector loads of fields that were just written one by one would wait for the writes.
C_FLAGS = ["-fno-plt", "-fno-tree-vectorize"]
BUILDING = {"bdist_wheel", "build", "build_ext", "install"}


def can_compile() -> bool:
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    headers = os.path.join(sysconfig.get_path("include"), "Python.h")
    return shutil.which(compiler) is not None and os.path.exists(headers)


def extensions() -> list[Extension]:
    if not BUILDING & set(sys.argv) or os.environ.get("BELFRY_COMPILE") == "0":
        return []
    if not can_compile():
        if os.environ.get("BELFRY_COMPILE") == "1":
            sys.exit("belfry: compiling needs a C compiler and Python's headers; install them, or set BELFRY_COMPILE=0")
        print("belfry: no C compiler or Python headers, so the engine will run interpreted", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    tuning = runpy.run_path("compiling/tuning.py")
    compiled = mypycify(HOT_PATH, opt_level="2", debug_level="0", group_name="belfry")
    for extension in compiled:
        extension.extra_compile_args = [*extension.extra_compile_args, *C_FLAGS]
        for source in [Path(each) for each in extension.sources if Path(each).name.startswith("__native")]:
            source.write_text(tuning["tuned"](source.read_text()))
            if tuning["HAS_TWINS"]:
                extension.sources += ["compiling/huge_pages.c", "compiling/lookahead.c"]
                extension.include_dirs += ["compiling", str(source.parent)]
    return compiled


setup(ext_modules=extensions())
