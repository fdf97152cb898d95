from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import BaseUrl, Out, flag


def download(
    source: Annotated[str, typer.Argument(help="treasury, jgb, gsw, ecb, effr or fred:ID.", show_default=False)],
    start: Annotated[str | None, flag("For the Treasury, the first year.", "YYYY")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch everything again, to pick up revisions.")] = False,
    timeout: Annotated[float, flag("Seconds to wait for the server.", "S")] = 30.0,
    retries: Annotated[int, flag("Further tries after a failure.", "N")] = 3,
    base_url: BaseUrl = None,
    user_agent: Annotated[str | None, flag("What to call this client, if a server stalls on ours.", "TEXT")] = None,
    out: Out = None,
) -> None:
    """Fetch a publisher's files, unchanged, and print their paths. Only what the cache lacks is fetched."""
    paths = jr.download(
        source,
        out,
        start=start,
        refresh=refresh,
        base_url=base_url,
        timeout=timeout,
        retries=retries,
        user_agent=user_agent,
    )
    print(*paths, sep="\n")
