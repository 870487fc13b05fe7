"""`microrts serve`."""

import contextlib
from typing import Annotated

import typer

from agents.cli import shared
from agents.java.server import Server


def serve(
    agent: Annotated[str, typer.Argument(help="An agent, as name or name:option=value,...")],
    host: Annotated[
        str, typer.Option(help="Where to listen. The protocol has no passwords.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 9898,
    seed: shared.SeedOption = None,
    fog: Annotated[
        bool, typer.Option("--fog", help="The client's games are partially observable.")
    ] = False,
) -> None:
    """Let an agent play inside the Java game, through its socket client."""
    server = Server(agent, host, port, seed, fog, lambda text: shared.say(text, stderr=True))
    with contextlib.closing(server):
        shared.say(f"{agent} is listening on {server.address[0]}:{server.address[1]}")
        server.run()
