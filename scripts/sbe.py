#!/usr/bin/env python3
"""Generate codecs for packed messages from schemas/sbe/belfry.xml, with sbe-tool.

    scripts/sbe.py FOLDER [--language Java]

The jars, and Java if there is none, are fetched once, into ~/.cache/belfry. The generated Java needs the jars too, for
Agrona's buffers.
"""

import argparse
import os
from pathlib import Path

from tools import get_or_exit

SCHEMA = Path(__file__).parents[1] / "schemas/sbe/belfry.xml"
LANGUAGES = {"Java": "Java", "Cpp": "Cpp", "Go": "Golang", "Rust": "Rust"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="where the code goes")
    parser.add_argument("--language", choices=LANGUAGES, default="Java")
    parser.add_argument("--fetch-only", action="store_true", help="fetch the jars, and print their folder")
    args = parser.parse_args()
    if args.fetch_only:
        print(get_or_exit("sbe-tool"))
        return
    if args.folder is None:
        parser.error("name a folder for the code")
    settings = {
        "output.dir": args.folder,
        "target.language": LANGUAGES[args.language],
        "validation.stop.on.error": "true",
        # Its other kind of Go does not compile for a message that starts with I and has a group.
        "go.generate.generate.flyweights": "true",
    }
    options = [f"-Dsbe.{name}={value}" for name, value in settings.items()]
    java, jars = get_or_exit("java"), get_or_exit("sbe-tool")
    os.execv(java, [java, *options, "-cp", f"{jars}/*", "uk.co.real_logic.sbe.SbeTool", str(SCHEMA)])


if __name__ == "__main__":
    main()
