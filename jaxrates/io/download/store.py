"""Publishers' files, fetched on request into a cache that only ever gets better."""

import datetime
import hashlib
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import numpy as np

from jaxrates.cache.folders import cache_folder
from jaxrates.display.progress import advance, progress
from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, DownloadError, InputError, quietly, warn
from jaxrates.io.download.addresses import Piece, pieces
from jaxrates.io.download.check import check_reply
from jaxrates.io.download.fetch import Reply, fetch, open_client
from jaxrates.io.output import write_files
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.io.readers.spreads import read_spreads
from jaxrates.io.yields.read import continued, read_yields
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, iso, to_date
from jaxrates.market.panel import YieldPanel
from jaxrates.market.spreads import Spreads

Progress = Callable[[float, float | None], None]
_INDEX = ".index.json"
_RECENT = "_recent"
_INDICES = ("BAMLC0A0CM", "BAMLH0A0HYM2")


@progress("Downloading")
def download(
    source: str,
    out: str | os.PathLike[str] | None = None,
    *,
    start: DateLike | None = None,
    refresh: bool = False,
    base_url: str | None = None,
    timeout: float = 30.0,
    retries: int = 3,
    progress: Progress | None = None,
    user_agent: str | None = None,
) -> list[Path]:
    """Bring the cached copy of a publisher's files up to date. Only what the cache lacks is fetched.

    Args:
        source: `treasury`, `jgb`, `gsw`, `ecb`, `effr` or `fred:ID`.
        out: A folder to copy the files to, unchanged.
        start: For the Treasury, which serves a year at a time, the first year wanted.
        refresh: Fetch everything again, to pick up revisions.
        base_url: A mirror, in place of the publisher's scheme and host. Each has a cache of its own.
        timeout: Seconds to wait for the server to answer or to send more.
        retries: Further tries after a time-out, a cut or unreadable reply, a 429 or a 5xx.
        progress: Called with the number of files done, fractions included, and their total.
        user_agent: What to call this client. The default is `JAXRATES_USER_AGENT`, or else our name and version.

    Returns:
        The files' paths, for `read_yields` or `read_fixings`.

    Examples:
        >>> import jaxrates as jr
        >>> files = jr.download("treasury", start="2024")  # doctest: +SKIP
        >>> panel = jr.read_yields("bundled", files)  # doctest: +SKIP
    """
    if not 0 < timeout <= 86_400 or retries < 0:
        raise InputError(
            f"{keyword('timeout')} must be above zero and at most a day, and {keyword('retries')} zero or more."
        )
    mirror = _mirror(base_url)
    site = hashlib.sha256(mirror.encode()).hexdigest()[:12] if mirror else "publishers"
    folder = cache_folder() / "downloads" / site / source.partition(":")[0].lower()
    index = _read_index(folder)

    report_progress = progress or advance

    def bring_up_to_date(refresh: bool) -> list[Piece]:
        def last_date(name: str) -> datetime.date | None:
            return datetime.date.fromisoformat(index[name]["last"]) if name in index and not refresh else None

        wanted = pieces(source, None if start is None else to_date(start).date(), last_date)
        for number, piece in enumerate(wanted):
            cached = index.get(piece.name, {})
            if cached and not refresh and datetime.date.fromisoformat(cached["fetched"]) > piece.final_after:
                continue
            extent: dict[str, Any] = {}
            url = mirror + urlsplit(piece.url)._replace(scheme="", netloc="").geturl() if mirror else piece.url
            with open_client(url, user_agent) as client:
                reply = fetch(
                    client,
                    url,
                    {} if refresh else cached.get("validators", {}),
                    timeout=timeout,
                    retries=retries,
                    check=partial(check_reply, piece, {"rows": 0} if refresh and cached else cached, extent),
                    progress=lambda done, total, number=number: report_progress(
                        number + done / (total or np.inf), len(wanted)
                    ),  # type: ignore[misc]
                )
            _store(folder, index, piece, reply, extent)
            report_progress(number + 1, len(wanted))
        return wanted

    wanted = bring_up_to_date(refresh)
    if wanted and _RECENT in wanted[-1].name and _disagree([folder / piece.name for piece in wanted]):
        wanted = bring_up_to_date(refresh=True)
    paths = [folder / piece.name for piece in wanted if piece.name in index]
    if not paths:
        raise DownloadError(
            f"The server sent nothing but empty files for {source}. Try again later, or check {keyword('start')}."
        )
    empty = [piece.name for piece in wanted if piece.name not in index and piece.expected_from <= datetime.date.today()]
    if empty:
        warn(DataWarning, f"{count(len(empty), 'file')} came back empty, so the history has holes: {some(empty)}.")
    if out is None:
        return paths
    superseded = dict.fromkeys(f"{path.stem}{_RECENT}{path.suffix}" for path in paths)
    write_files(Path(out), {**superseded, **{path.name: path.read_bytes() for path in paths}})
    return [Path(out) / path.name for path in paths]


def latest_treasury(*, base_url: str | None = None, **selection: Any) -> YieldPanel:
    """The bundled history, continued by a download. Where they overlap, the download wins."""
    recent = read_yields(download("treasury", start=read_yields().dates[-1], base_url=base_url))
    return continued(recent, f"downloaded to {iso(recent.dates[-1])}").select(**selection)


def latest_spreads(*, base_url: str | None = None) -> Spreads:
    """ICE BofA's investment-grade and high-yield indices from FRED, with any earlier rows that the cache has kept."""
    files = [file for code in _INDICES for file in download(f"fred:{code}", base_url=base_url)]
    earlier = [kept for file in files if (kept := _earlier(file)).exists()]
    return read_spreads(*files, *earlier)


def _earlier(cached: Path) -> Path:
    return cached.with_stem(f"{cached.stem}_earlier")


def _mirror(base_url: str | None) -> str:
    if base_url is None:
        return ""
    try:
        address = httpx.URL(base_url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return base_url.rstrip("/")
    except httpx.InvalidURL:
        pass
    raise InputError(f"{keyword('base_url')} must be like https://mirror.example/rates; got {base_url!r}.")


def _read_index(folder: Path) -> dict[str, Any]:
    """What is known about each cached file. A file that is missing or has been changed counts as not cached."""
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        return {
            name: entry
            for name, entry in index.items()
            if (folder / name).is_file() and hashlib.sha256((folder / name).read_bytes()).hexdigest() == entry["sha256"]
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _disagree(paths: list[Path]) -> bool:
    """Whether the continuation revises a figure of the history, as the New York Fed may on the day of publication."""
    try:
        with quietly():
            (read_fixings if paths[0].suffix == ".json" else read_yields)(paths)
    except InputError:
        return True
    return False


def _rolled_off(cached: Path, first: str) -> dict[str, bytes]:
    """The rows before `first`, which the publisher no longer serves, added to a file of their own."""
    header, *rows = cached.read_bytes().splitlines()
    earlier = _earlier(cached)
    kept = earlier.read_bytes().splitlines()[1:] if earlier.exists() else []
    lost = [row for row in rows if row and row[:10] < first.encode()]
    if not lost:
        return {}
    warn(
        DataWarning, f"The publisher's {cached.name} now starts on {first}. The rows before that are kept in {earlier}."
    )
    return {earlier.name: b"\n".join([header, *dict.fromkeys([*kept, *lost]), b""])}


def _store(folder: Path, index: dict[str, Any], piece: Piece, reply: Reply, extent: dict[str, Any]) -> None:
    files: dict[str, Any] = {}
    if reply.content is not None:
        if not extent:
            return
        if piece.may_roll and piece.name in index:
            files |= _rolled_off(folder / piece.name, extent["first"])
        names = {"If-None-Match": "etag", "If-Modified-Since": "last-modified"}
        validators = {
            request_header: reply.headers[response_header]
            for request_header, response_header in names.items()
            if reply.headers.get(response_header, "").isascii() and response_header in reply.headers
        }
        index[piece.name] = {**extent, "validators": validators, "sha256": hashlib.sha256(reply.content).hexdigest()}
        files[piece.name] = reply.content
        # A history fetched afresh covers what its continuation held, perhaps revised.
        stem, suffix = piece.name.rsplit(".", 1)
        index.pop(f"{stem}{_RECENT}.{suffix}", None)
    index[piece.name]["fetched"] = str(datetime.date.today())
    write_files(folder, {**files, _INDEX: json.dumps(index, indent=1)})
