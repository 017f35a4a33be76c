"""The commands that give a newcomer example files, and a running exchange simulated company."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from belfry.cli.flags import Conditions, Host, Reach
from belfry.cli.menu import CONNECTING, STARTING


@STARTING.command("belfry examples")
def examples(folder: Annotated[Path, Parameter(help="Where the copies go.")] = Path("examples"), /) -> None:
    """Copy the manual's example files into a folder, and print their names."""
    from belfry.demo.examples import copy_examples

    print(*copy_examples(folder), sep="\n")


@CONNECTING.command("belfry demo --data belfry-data")
def demo(*, reach: Reach | None = None, host: Host = "127.0.0.1") -> None:
    """Send simulated traffic to a running exchange, as its operator.

    NYSE and NASDAQ are simulated on ports 9101 and 9102, for a router with the password in BELFRY_AWAY_PASSWORD.
    """
    from belfry.demo.running import run_outside
    from belfry.serving.reaching import operator_gateway
    from belfry_runtime import service

    service.run(run_outside(host, operator_gateway(reach, float("inf"))), until_stopped=True)


@CONNECTING.command("belfry away-market NYSE --quote ZVZZT=10.00 --data belfry-data")
def away_market(
    center: Annotated[str, Parameter(help="The market's name, such as NYSE.")],
    /,
    *,
    quote: Annotated[list[str], Parameter(help="A symbol and the price to wander around, such as ZVZZT=10.00.")],
    port: Annotated[int, Parameter(help="For the router's FIX session, on loopback.")] = 9101,
    reach: Reach | None = None,
    conditions: Conditions | None = None,
) -> None:
    """Simulate another market: send its quotes to the exchange, and fill what the router sends it.

    The router must log on with the password in BELFRY_AWAY_PASSWORD.
    """
    from belfry.demo.away_market import simulate
    from belfry.serving.reaching import operator_gateway
    from belfry_runtime import service

    gateway = operator_gateway(reach, float("inf"))
    service.run(simulate(center.upper(), quote, port, conditions or Conditions(), gateway), until_stopped=True)
