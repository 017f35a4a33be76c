"""The commands that start an exchange: whole, or one service at a time."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from belfry.cli.flags import Ca, Clock, Entrance, HealthPort, Host, Ordinal, Outlets, Partitions, Postgres, Url, Where
from belfry.cli.menu import OPERATING, SERVICES, STARTING


@STARTING.command("belfry up --demo")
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


@SERVICES.command("belfry setup --kafka kafka:9092 --partitions 8")
def setup(
    *, where: Where | None = None, partitions: Partitions = None, clock: Clock = None, postgres: Postgres = None
) -> None:
    """Create the exchange's topics and migrate its Postgres. It is safe to repeat."""
    from belfry.admin import upkeep
    from belfry_runtime import service

    print(service.run(upkeep.setup(where or Where(), partitions, clock, postgres)))


@SERVICES.command("belfry sequencer --kafka kafka:9092")
def sequencer(*, where: Where | None = None, entrance: Entrance | None = None, health_port: HealthPort = None) -> None:
    """Take commands from members, stamp them onto the log, and answer with their events."""
    from belfry.serving import services
    from belfry_runtime import service

    service.run(services.sequencer(where or Where(), entrance or Entrance(), health_port), until_stopped=True)


@SERVICES.command("belfry matcher --kafka kafka:9092 --index 0 --count 2")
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


@SERVICES.command("belfry router --kafka kafka:9092 --url http://sequencer:8080")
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


@SERVICES.command("belfry marketdata --kafka kafka:9092 --postgres file:dsn.txt")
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


@OPERATING.command("belfry rebuild --data belfry-data")
def rebuild(*, where: Where | None = None, postgres: Postgres = None) -> None:
    """Empty Belfry's tables in Postgres, and fill them again from the log."""
    from belfry.admin import upkeep
    from belfry_runtime import service

    print(service.run(upkeep.rebuild(where or Where(), postgres)))


@SERVICES.command("belfry console --data site --http-port 8082")
def console(
    *,
    where: Where | None = None,
    url: Url = None,
    ca: Ca = None,
    host: Host = "127.0.0.1",
    http_port: Annotated[int, Parameter(help="For browsers. By default, a free one.")] = 0,
    health_port: HealthPort = None,
) -> None:
    """Serve the web console for an exchange that runs as separate services."""
    from belfry.serving.console import serve_console
    from belfry_runtime import service

    service.run(serve_console(where or Where(), url, ca, host, http_port, health_port), until_stopped=True)
