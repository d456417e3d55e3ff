"""The one place that decides which forwarding headers to believe."""

import ipaddress
import re
from collections.abc import Sequence

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_WITH_PORT = re.compile(r"\[(?P<six>[^\]]+)\](?::\d+)?|(?P<four>[\d.]+):\d+")


def _parse(text: str) -> Address | None:
    text = text.strip()
    if match := _WITH_PORT.fullmatch(text):
        text = match["six"] or match["four"]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_trusted(peer: str, proxies: Sequence[Network]) -> bool:
    address = _parse(peer)
    return address is not None and any(address in network for network in proxies)


def client_address(peer: str, forwarded_for: str, proxies: Sequence[Network]) -> str | None:
    """Walk back from the peer while each hop is a trusted proxy. What lies beyond is the client's own claim."""
    address = _parse(peer)
    for hop in reversed(forwarded_for.split(",")):
        previous = _parse(hop)
        if previous is None or not is_trusted(str(address), proxies):
            break
        address = previous
    return str(address) if address else None
