"""One file over HTTP, with time-outs and a bounded number of tries."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import httpx

from jaxrates.errors import DownloadError

MAX_BYTES = 2**30
_FIRST_WAIT = 0.5
_LONGEST_WAIT = 30.0
_DEADLINE_IN_TIMEOUTS = 5  # a reply that trickles in never trips a time-out between bytes
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)


class Reply(NamedTuple):
    """`content` is None if the server says that the cached copy is current."""

    content: bytes | None
    headers: Mapping[str, str]
    ends_marked: bool


class TryAgainError(Exception):
    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def fetch(
    client: httpx.Client,
    url: str,
    headers: Mapping[str, str],
    *,
    timeout: float,
    retries: int,
    check: Callable[[Reply], None],
    progress: Callable[[int, int | None], None],
) -> Reply:
    """The first reply that `check` accepts. It raises `TryAgainError` for one that it does not."""
    for attempt in range(retries + 1):
        try:
            reply = _get(client, url, headers, timeout, progress)
            check(reply)
            return reply
        except TryAgainError as problem:
            cause = str(problem)
            if attempt == retries or problem.wait > _LONGEST_WAIT:
                break
            time.sleep(max(problem.wait, min(_FIRST_WAIT * 2**attempt, _LONGEST_WAIT)))
    tries = f"{attempt + 1} {'tries' if attempt else 'try'}"
    raise DownloadError(
        f"Could not download {url} in {tries}: {cause}. Any earlier copy is unchanged; try again later."
    )


def _get(
    client: httpx.Client,
    url: str,
    headers: Mapping[str, str],
    timeout: float,
    progress: Callable[[int, int | None], None],
) -> Reply:
    deadline = time.monotonic() + _DEADLINE_IN_TIMEOUTS * timeout
    try:
        with client.stream("GET", url, headers=headers, timeout=timeout) as response:
            if response.status_code == 304 and headers:
                return Reply(None, response.headers, True)
            answer = f"the server answered {response.status_code} {response.reason_phrase}".strip()
            if response.status_code in _WORTH_RETRYING:
                wait = response.headers.get("retry-after", "")
                raise TryAgainError(
                    *((f"{answer} and asked for {wait} s", int(wait)) if wait.isdecimal() else (answer,))
                )
            if response.status_code not in (200, 204):
                raise DownloadError(f"Could not download {url}: {answer}. Check the name of the source and --base-url.")
            length = response.headers.get("content-length", "")
            total = int(length) if length.isdecimal() else None
            content = bytearray()
            for block in response.iter_bytes():
                content += block
                progress(response.num_bytes_downloaded, total)
                if max(len(content), total or 0) > MAX_BYTES:
                    raise DownloadError(f"{url} is larger than {MAX_BYTES:,} bytes, which no publisher's file is.")
                if time.monotonic() > deadline:
                    raise TryAgainError(
                        f"it was still arriving after {_DEADLINE_IN_TIMEOUTS * timeout:g} s (see --timeout)"
                    )
            marked = total is not None or "chunked" in response.headers.get("transfer-encoding", "")
            return Reply(bytes(content), response.headers, marked)
    except httpx.TimeoutException:
        raise TryAgainError(f"it timed out after {timeout:g} s (see --timeout)") from None
    except httpx.RequestError as problem:
        raise TryAgainError(f"the connection failed or was cut ({problem or type(problem).__name__})") from None
