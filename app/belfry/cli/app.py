"""The subcommands. Each imports what it needs, so that `run` starts quickly."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from belfry.admin import cli as admin
from belfry.cli.build import version_text
from belfry.cli.flags import (
    Ca,
    Clock,
    Conditions,
    ConfigFile,
    Data,
    Entrance,
    File,
    HealthPort,
    Host,
    Ordinal,
    Outlets,
    Partitions,
    Postgres,
    Reading,
    RunOutput,
    TablesFolder,
    Token,
    Url,
    Where,
)
from belfry.debugging import cli as debugging
from belfry.feeds import cli as feeds
from belfry.lab import cli as lab
from belfry_runtime.errors import BadInput

if TYPE_CHECKING:
    from belfry_runtime.gateway import Gateway

app = App(
    name="belfry",
    help="An event-sourced exchange that trades by the 2016 Bats rulebooks.",
    version=version_text,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for commands in (admin, debugging, feeds, lab):
    commands.register(app)


@app.command(sort_key=0)
def run(
    file: File,
    /,
    *,
    reading: Reading | None = None,
    config: ConfigFile = None,
    output: RunOutput = "jsonl",
    tables: TablesFolder = None,
) -> None:
    """Feed a file to the matching engine, with no servers, and print its events."""
    from belfry.files.run import run_file
    from belfry_runtime.config_file import load_config

    run_file(file, reading or Reading(), load_config(config), output, tables)


@app.command(sort_key=1)
def up(
    *,
    where: Where | None = None,
    entrance: Entrance | None = None,
    outlets: Outlets | None = None,
    demo: Annotated[bool, Parameter(help="Add simulated away markets and traders, and print their trades.")] = False,
    health_port: HealthPort = None,
) -> None:
    """Run the whole exchange, keeping its data in ./belfry-data unless --data says otherwise."""
    from belfry.serving import up as whole
    from belfry.serving.data_folder import DataFolder
    from belfry_runtime import service

    where = where or Where()
    where.data = where.data or Path("belfry-data")
    service.run(
        whole.up(DataFolder(where.data), where, entrance or Entrance(), outlets or Outlets(), demo, health_port),
        until_stopped=True,
    )


@app.command(sort_key=2)
def send(
    file: File,
    /,
    *,
    data: Data = None,
    url: Url = None,
    token: Token = None,
    ca: Ca = None,
    reading: Reading | None = None,
    patience: Annotated[float, Parameter(help="Seconds to keep trying an exchange that does not answer.")] = 60,
    packed: Annotated[bool, Parameter(help="Talk to the exchange in packed messages, and not in JSON.")] = False,
    speed: Annotated[float | None, Parameter(help="Keep the file's pace, this many times as fast.")] = None,
) -> None:
    """Send a file to a running exchange, and print the events that it causes."""
    from belfry.files.send import send_file
    from belfry_runtime import service

    service.run(send_file(file, reading or Reading(), _gateway(data, url, token, ca, patience), packed, speed))


@app.command(sort_key=3)
def convert(
    file: File,
    /,
    *,
    to: Annotated[Literal["sbe", "jsonl"], Parameter(help="Packed messages, or JSON Lines.")],
    reading: Reading | None = None,
) -> None:
    """Write the commands of any file that `run` reads, or a file of events, to standard output."""
    from belfry.files.convert import convert_file

    convert_file(file, reading or Reading(), to)


@app.command(group="Services")
def sequencer(*, where: Where | None = None, entrance: Entrance | None = None, health_port: HealthPort = None) -> None:
    """Take commands from members, stamp them onto the log, and answer with their events."""
    from belfry.serving import services
    from belfry_runtime import service

    service.run(services.sequencer(where or Where(), entrance or Entrance(), health_port), until_stopped=True)


@app.command(group="Services")
def matcher(
    *,
    where: Where | None = None,
    index: Annotated[int, Parameter(help="Which matcher this is, from 0.")] = 0,
    count: Annotated[int, Parameter(help="How many matchers share the partitions.")] = 1,
    ordinal: Ordinal = None,
    host: Host = "127.0.0.1",
    health_port: HealthPort = None,
) -> None:
    """Run the engine for every COUNT-th partition, starting at INDEX."""
    from belfry.serving import services
    from belfry_runtime import service

    service.run(services.matcher(where or Where(), index, count, ordinal, host, health_port), until_stopped=True)


@app.command(group="Services")
def router(
    *,
    where: Where | None = None,
    url: Url = None,
    ca: Ca = None,
    host: Host = "127.0.0.1",
    health_port: HealthPort = None,
) -> None:
    """Check the routes that the matchers ask for, and send them."""
    from belfry.serving import services
    from belfry_runtime import service

    service.run(services.router(where or Where(), url, ca, host, health_port), until_stopped=True)


@app.command(group="Services")
def marketdata(
    *,
    where: Where | None = None,
    index: Annotated[int, Parameter(help="Which shard this is, from 0.")] = 0,
    count: Annotated[int, Parameter(help="How many shards share the partitions.")] = 1,
    ordinal: Ordinal = None,
    host: Host = "127.0.0.1",
    http_port: Annotated[int, Parameter(help="For REST and the WebSocket.")] = 8081,
    outlets: Outlets | None = None,
    health_port: HealthPort = None,
) -> None:
    """Publish the feeds, and write Postgres, for every COUNT-th partition, starting at INDEX."""
    from belfry.serving import services
    from belfry_runtime import service

    work = services.marketdata(
        where or Where(), index, count, ordinal, host, http_port, outlets or Outlets(), health_port
    )
    service.run(work, until_stopped=True)


@app.command(sort_key=6)
def rebuild(*, where: Where | None = None, postgres: Postgres = None) -> None:
    """Empty Belfry's tables in Postgres, and fill them again from the log."""
    from belfry.admin import upkeep
    from belfry_runtime import service

    service.run(upkeep.rebuild(where or Where(), postgres))


@app.command(group="Services")
def setup(
    *, where: Where | None = None, partitions: Partitions = None, clock: Clock = None, postgres: Postgres = None
) -> None:
    """Create the exchange's topics and migrate its Postgres. It is safe to repeat."""
    from belfry.admin import upkeep
    from belfry_runtime import service

    print(service.run(upkeep.setup(where or Where(), partitions, clock, postgres)))


config_app = App(name="config", help="Work with the configuration.", sort_key=7)
app.command(config_app)


@config_app.command
def check(config: ConfigFile = None) -> None:
    """Check a configuration, with the environment's overrides, as the services do when they start."""
    from belfry.admin import upkeep

    print(upkeep.check_config(config))


AsStarted = Annotated[bool, Parameter(help="Give this if the exchange was started with it.")]


@config_app.command
def diff(
    config: ConfigFile = None,
    *,
    data: Data = None,
    url: Url = None,
    token: Token = None,
    ca: Ca = None,
    around_the_clock: AsStarted = False,
) -> None:
    """Show what a configuration would change in a running exchange."""
    from belfry.admin.proposing import propose
    from belfry_runtime import service

    service.run(propose(config, around_the_clock, _gateway(data, url, token, ca, 10), dry_run=True))


@config_app.command
def apply(
    config: ConfigFile = None,
    *,
    data: Data = None,
    url: Url = None,
    token: Token = None,
    ca: Ca = None,
    around_the_clock: AsStarted = False,
) -> None:
    """Apply a configuration to a running exchange, and show what it changed."""
    from belfry.admin.proposing import propose
    from belfry_runtime import service

    if config is None:
        raise BadInput("name the file to apply")
    service.run(propose(config, around_the_clock, _gateway(data, url, token, ca, 10), dry_run=False))


@app.command(sort_key=5)
def demo(*, data: Data = None, url: Url = None, token: Token = None, ca: Ca = None, host: Host = "127.0.0.1") -> None:
    """Send simulated traffic to a running exchange, as its operator.

    NYSE and NASDAQ are simulated on ports 9101 and 9102, for a router with the password in BELFRY_AWAY_PASSWORD.
    """
    from belfry.demo.running import run_outside
    from belfry_runtime import service

    service.run(run_outside(host, _gateway(data, url, token, ca, float("inf"))), until_stopped=True)


@app.command(sort_key=5)
def away_market(
    center: Annotated[str, Parameter(help="The market's name, such as NYSE.")],
    /,
    *,
    quote: Annotated[list[str], Parameter(help="A symbol and the price to wander around, such as ZVZZT=10.00.")],
    port: Annotated[int, Parameter(help="For the router's FIX session, on loopback.")] = 9101,
    data: Data = None,
    url: Url = None,
    token: Token = None,
    conditions: Conditions | None = None,
) -> None:
    """Simulate another market: send its quotes to the exchange, and fill what the router sends it.

    The router must log on with the password in BELFRY_AWAY_PASSWORD.
    """
    from belfry.demo.away_market import simulate
    from belfry_runtime import service

    gateway = _gateway(data, url, token, None, float("inf"))
    service.run(simulate(center.upper(), quote, port, conditions or Conditions(), gateway), until_stopped=True)


def _gateway(data: Path | None, url: str | None, token: str | None, ca: str | None, patience_s: float) -> "Gateway":
    from belfry.serving.data_folder import DataFolder
    from belfry.serving.services import operator_locator
    from belfry_runtime.gateway import Gateway

    folder = DataFolder(data) if data else None
    return Gateway(operator_locator(folder, url, token), patience_s, ca or (folder.certificate() if folder else None))
