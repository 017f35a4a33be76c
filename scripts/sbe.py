#!/usr/bin/env python3
"""Generate codecs for packed messages from schemas/sbe/belfry.xml, with sbe-tool. Needs Java 17 and Maven.

    scripts/sbe.py FOLDER [--language Java]

The jars are fetched once, into ~/.cache/belfry. The generated Java needs them too, for Agrona's buffers.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

VERSION = "1.33.2"
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>belfry</groupId><artifactId>sbe</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>uk.co.real-logic</groupId><artifactId>sbe-tool</artifactId><version>{VERSION}</version>
    </dependency>
  </dependencies>
</project>"""
SCHEMA = Path(__file__).parents[1] / "schemas/sbe/belfry.xml"
LANGUAGES = {"Java": "Java", "Cpp": "Cpp", "Go": "Golang", "Rust": "Rust"}


def jars() -> Path:
    for tool in ("java", "mvn"):
        if shutil.which(tool) is None:
            sys.exit(f"sbe-tool needs `{tool}`: install Java 17 and Maven (on Debian, default-jdk-headless and maven)")
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "belfry" / f"sbe-tool-{VERSION}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as draft:
            Path(draft, "pom.xml").write_text(POM)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies"
            command = ["mvn", "-B", "-q", goal, "-DoutputDirectory=libs"]
            subprocess.run(command, cwd=draft, check=True, stdout=sys.stderr)
            Path(draft, "libs").rename(home)
    return home


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="where the code goes")
    parser.add_argument("--language", choices=LANGUAGES, default="Java")
    parser.add_argument("--fetch-only", action="store_true", help="fetch the jars, and print their folder")
    args = parser.parse_args()
    if args.fetch_only:
        print(jars())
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
    os.execvp("java", ["java", *options, "-cp", f"{jars()}/*", "uk.co.real_logic.sbe.SbeTool", str(SCHEMA)])


if __name__ == "__main__":
    main()
