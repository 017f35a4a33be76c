"""exchange-core's `OrderBookDirectImpl`, in a JVM that stays warm between turns. Needs a JDK 17 and Maven."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.builds import CACHE

VERSION = "0.5.3"
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>belfry</groupId><artifactId>exchange-core</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>exchange.core2</groupId><artifactId>exchange-core</artifactId><version>{VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>"""
# Enough for the JIT compiler to have finished.
WARMING_COMMANDS = 5_000_000


def jars():
    for tool in ("java", "javac", "mvn"):
        if shutil.which(tool) is None:
            sys.exit(f"exchange-core needs `{tool}`: install a JDK and Maven (on Debian, default-jdk-headless, maven)")
    home = CACHE / f"exchange-core-{VERSION}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as draft:
            Path(draft, "pom.xml").write_text(POM)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies"
            subprocess.run(
                ["mvn", "-B", "-q", goal, "-DoutputDirectory=libs"], cwd=draft, stdout=sys.stderr, check=True
            )
            Path(draft, "libs").rename(home)
    return home


@contextmanager
def warmed(flow, numbers):
    """Yields a function that runs the flow, checks that it made Belfry's trades, and returns its CPU seconds."""
    source = Path(__file__).with_name("ExchangeCore.java")
    # The heap is touched first, so that no timed run pays for its page faults.
    java = ["java", "-Xms512m", "-XX:+AlwaysPreTouch", "-XX:+UseSerialGC", "-cp", f"{jars()}/*", source]
    with (
        tempfile.NamedTemporaryFile() as file,
        subprocess.Popen(java, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as driver,
    ):
        numbers.tofile(file)
        file.flush()

        def seconds():
            print(file.name, file=driver.stdin, flush=True)
            if not (answer := driver.stdout.readline()):
                raise RuntimeError("exchange-core's driver has stopped")
            cpu_ns, trades, volume = map(int, answer.split())
            flow.check("exchange-core", trades, volume)
            return cpu_ns / 1e9

        for _ in range(1 + WARMING_COMMANDS // flow.commands):
            seconds()
        yield seconds
