"""One file over HTTP, with time-outs and a bounded number of tries."""

import datetime
import email.utils
import os
import time
import urllib.request
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import httpx
import socksio

from jaxrates import __version__
from jaxrates.errors import DownloadError, InputError
from jaxrates.keywords import keyword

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


def open_client(url: str, user_agent: str | None) -> httpx.Client:
    """With the environment's proxy and certificates for this address. Settings for other addresses are not read."""
    agent = user_agent or os.environ.get("JAXRATES_USER_AGENT") or f"jaxrates/{__version__}"
    if not (agent.isascii() and agent.isprintable()):
        raise InputError(f"{keyword('user_agent')} must be plain ASCII text; got {agent!r}.")
    address = urlsplit(url)
    proxies = urllib.request.getproxies()
    proxy = None if urllib.request.proxy_bypass(address.netloc) else proxies.get(address.scheme) or proxies.get("all")
    try:
        certificates = httpx.create_ssl_context()
    except OSError as problem:
        raise DownloadError(
            f"Cannot load the certificates that SSL_CERT_FILE or SSL_CERT_DIR names ({problem}). Correct or unset it."
        ) from None
    try:
        return httpx.Client(
            headers={"User-Agent": agent.strip()},
            follow_redirects=True,
            trust_env=False,
            verify=certificates,
            proxy=proxy if proxy is None or "://" in proxy else f"http://{proxy}",
        )
    except (ValueError, ImportError, httpx.InvalidURL):
        raise DownloadError(
            f"The proxy in {address.scheme.upper()}_PROXY or ALL_PROXY cannot be used. Write it like "
            "http://host:3128 or socks5://host:1080."
        ) from None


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
        with client.stream(
            "GET", url, headers=headers, timeout=timeout, extensions={"trace": partial(_time_handshake, timeout)}
        ) as response:
            if response.status_code == 304 and headers:
                return Reply(None, response.headers, True)
            answer = f"the server answered {response.status_code} {response.reason_phrase}".strip()
            if response.status_code in _WORTH_RETRYING:
                wait = _seconds(response.headers.get("retry-after", ""))
                raise TryAgainError(f"{answer} and asked for {wait:.0f} s" if wait else answer, wait)
            if response.status_code not in (200, 204):
                raise DownloadError(
                    f"Could not download {url}: {answer}. Check the name of the source and {keyword('base_url')}."
                )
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
                        f"it was still arriving after {_DEADLINE_IN_TIMEOUTS * timeout:g} s (see {keyword('timeout')})"
                    )
            marked = total is not None or "chunked" in response.headers.get("transfer-encoding", "")
            return Reply(bytes(content), response.headers, marked)
    except httpx.TimeoutException:
        raise TryAgainError(
            f"it timed out after {timeout:g} s (see {keyword('timeout')}, and try another {keyword('user_agent')})"
        ) from None
    except (httpx.RequestError, socksio.SOCKSError) as problem:
        raise TryAgainError(f"the connection failed or was cut ({problem or type(problem).__name__})") from None


def _time_handshake(limit: float, event: str, details: dict[str, Any]) -> None:
    """Give a SOCKS proxy's greeting a time-out. Otherwise httpcore waits for ever."""
    if event == "socks.connect_tcp.complete":
        read = (stream := details["return_value"]).read
        stream.read = lambda max_bytes, timeout=None: read(max_bytes, timeout or limit)


def _seconds(retry_after: str) -> float:
    """Seconds to wait, from a Retry-After header that gives either those or a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    date = email.utils.parsedate_tz(retry_after)
    return 0.0 if date is None else max(email.utils.mktime_tz(date) - datetime.datetime.now().timestamp(), 0.0)
