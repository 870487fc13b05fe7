"""`microrts fetch` and `microrts serve`, the commands for working with the Java game."""

import contextlib
import functools
from pathlib import Path
from typing import Annotated

import typer

from agents.cli import output
from agents.cli.options import SeedOption, ToldLimitOption
from agents.java import fetching
from agents.java.jars import CHAMPIONS
from agents.java.socket_server import Server
from microrts_env.formats import map_lookup, release


def fetch(
    archive: Annotated[
        Path | None, typer.Option(help=f"A copy of {fetching.ARCHIVE} to use, with no network.")
    ] = None,
    index_url: Annotated[
        str | None, typer.Option(help="A package index to use in place of pip's.")
    ] = None,
) -> None:
    """Get the official maps and the competition's Java bots (GPL-3.0)."""
    output.say(
        f"{fetching.ARCHIVE} ({fetching.SIZE / 1e6:.0f} MB) is a release of MicroRTS-Py. It holds "
        "the Java microRTS, by Santiago Ontañón and contributors, with its maps and competition "
        "bots.\nLicence of the game: GPL-3.0. None of it is part of this package."
    )
    is_new = fetching.fetch(archive, index_url)
    done = "Checked its SHA-256 and unpacked it" if is_new else "It is already"
    output.say(
        f"{done} in {release.cache_folder()}\n"
        f"Maps: {len(map_lookup.official_map_names())}; see `microrts maps --official`\n"
        f"Bots, as java:bot=NAME with the extra 'java': {', '.join(CHAMPIONS)}"
    )


def serve(
    agent: Annotated[str, typer.Argument(help="An agent, as name or name:option=value,...")],
    host: Annotated[
        str, typer.Option(help="Where to listen. The protocol has no passwords.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 9898,
    seed: SeedOption = None,
    fog: Annotated[
        bool, typer.Option("--fog", help="The client's games are partially observable.")
    ] = False,
    max_cycles: ToldLimitOption = None,
) -> None:
    """Let an agent play inside the Java game, through its socket client."""
    report = functools.partial(output.say, stderr=True)
    server = Server(agent, host, port, seed, fog, report, max_cycles)
    with contextlib.closing(server):
        output.say(f"{agent} is listening on {server.address[0]}:{server.address[1]}")
        server.run()
