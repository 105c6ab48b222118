"""What the client, the webhooks and the pulls share when they call out over HTTP."""

import ipaddress
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz

import httpx


def is_loopback(url: httpx.URL) -> bool:
    with suppress(ValueError):
        address = ipaddress.ip_address(url.host)
        # `serve --host 0.0.0.0` prints that address, and a request to it stays on this machine.
        return address.is_loopback or address.is_unspecified
    return url.host.rstrip(".").rpartition(".")[2] == "localhost"


def transport_to(url: httpx.URL) -> httpx.HTTPTransport | None:
    """For `httpx.Client`, which would send even a request for this machine, key and all, to HTTP_PROXY."""
    return httpx.HTTPTransport() if is_loopback(url) else None


def seconds_asked(response: httpx.Response) -> float:
    """What `Retry-After` says, as seconds or as a date. 0 if it is absent or cannot be read."""
    asked = response.headers.get("retry-after", "").strip()
    with suppress(ValueError, OverflowError):
        if asked.isdigit():
            return float(asked)
        if date := parsedate_tz(asked):
            return max(mktime_tz(date) - time.time(), 0)
    return 0
