"""Access logs of proxies and web servers."""

import ipaddress
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

from cachelab.topos.support.columns import clean_name
from cachelab.topos.support.text import Lines

from .base import Format
from .dates import log_seconds
from .lines import Columns, LineTable, groups_by_column

_SQUID = re.compile(
    r"(\d{1,11}(?:[.,]\d+)?)\s+-?\d+\s+(\S+)\s+\w+/(\d{1,3})\s+(\d{1,15}|-)\s+(\S+)\s+(\S+)\s+\S"
)
# Before the date, brackets may hold a syslog's process or an IPv6 address, and quotes a header.
_COMMON = re.compile(
    r'((?:"[^"]*" )?[^\["]+(?:(?:\[[\da-fA-F:.]+\]|"[\w:., -]*" )[^\["]+){0,4})'
    r'\[([^\]]+)\]\s+"(.*?)"\s+(\d{3})\s+(\d{1,15}|-)(?:\s|$)'
)
_REGULAR_SQUID = re.compile(
    r"^(\d{1,11}\.\d+) +-?\d+ (\S+) \w+/(\d{3}) (\d{1,15}) (\S+) (\S+) \S.*", re.MULTILINE
)
_REGULAR_COMMON = re.compile(
    r'^(\w[^\["\n]*)\[([\w/]{11}:[\d:]{8} [+-]\d{4})\] "(\w+) ([^\s"]+) HTTP/[\d.]+" '
    r"(\d{3}) (\d{1,15}|-)(?: .*|$)",
    re.MULTILINE,
)
_HOST = re.compile(r"[\w.*-]+(:\d+)?")
# A port with fewer digits is a server's.
_CLIENTS_PORT = re.compile(r"^(?:\[(.*)\]|([\d.]+)):\d{5}$")
_NOBODY = ("-", "unknown", "")


class SquidLog(LineTable):
    format = Format("squid", "a Squid access log", "s", tolerated_share=0.5)
    _expected = "a line of a Squid access log"

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines, ["time", "client", "status", "size", "method", "object"], {})

    def _regular_columns(self, text: str) -> Columns | None:
        return groups_by_column(_REGULAR_SQUID, text)

    def _parse(self, text: str) -> Sequence[str]:
        if not (match := _SQUID.match(text)):
            raise ValueError
        time, client, status, size, method, url = match.groups()
        return time.replace(",", "."), client, status, size, method, clean_name(url)


class CommonLog(LineTable):
    """Common Log Format, and any format that adds fields after it, as Combined does.

    `sample` are its first lines. They show what stands before the client: the server's name,
    or the addresses in X-Forwarded-For.
    """

    _expected = "a line in Common Log Format"

    def __init__(self, lines: Lines, sample: Sequence[str]) -> None:
        headings = ["virtual_host", "client", "time", "method", "object", "status", "size"]
        starts = [_words(match[1]) for text in sample if (match := _COMMON.match(text))]
        self._has_hosts = _has_hosts([words for words in starts if len(words) > 1])
        found = [
            (words[-1], *_host_and_client(" ".join(words) + " - -", self._has_hosts))
            for words in starts
        ]
        extras = {
            "virtual hosts": any(host for _, host, _ in found),
            "X-Forwarded-For": any(client != peer for peer, _, client in found),
        }
        shown = " and ".join(extra for extra, is_there in extras.items() if is_there)
        title = "Common Log Format" + (shown and f" with {shown}")
        self.format = Format("clf", title, "s", tolerated_share=0.5)
        super().__init__(lines, headings, {})

    def _regular_columns(self, text: str) -> Columns | None:
        if not (columns := groups_by_column(_REGULAR_COMMON, text)):
            return None
        who, dates, *others = columns
        try:
            times = list(map(_seconds, dates))
        except ValueError:
            return None
        hosts, clients = zip(*map(_host_and_client, who, repeat(self._has_hosts)), strict=True)
        return [hosts, clients, times, *others]

    def _parse(self, text: str) -> Sequence[str]:
        match = _COMMON.match(text)
        # The second test finds a line that broke off, with the next one written onto its end.
        if not match or '] "' in match[3]:
            raise ValueError
        who, date, request, status, size = match.groups()
        method, _, target = request.partition(" ")
        url, _, protocol = target.rpartition(" ")
        url = clean_name(url if protocol[:5].upper() == "HTTP/" else target)
        host, client = _host_and_client(who, self._has_hosts)
        return host, client, _seconds(date), method or "-", url, status, size


@lru_cache(maxsize=1 << 14)
def _host_and_client(who: str, has_hosts: bool | None) -> tuple[str, str]:
    *before, peer = _words(who)
    host = ""
    if before and _HOST.fullmatch(before[0]) and all(map(_is_forwarded, before[1:])):
        is_host = not _is_forwarded(before[0]) if has_hosts is None else has_hosts
        if is_host and before[0] != "-":
            host = before.pop(0)
    # The first address is the user's, and the others are proxies'.
    return host, next(filter(None, map(_address, before)), peer)


@lru_cache(maxsize=1024)
def _seconds(date: str) -> str:
    return repr(log_seconds(date))


def _words(who: str) -> list[str]:
    """Those up to the client, which comes just before the identity, "-"; without a syslog's."""
    words = who.replace(",", " ").replace('"', " ").split() or ["-"]
    client = words.index("-", 1) - 1 if "-" in words[1:-1] else 0
    if len(words) > client + 3 and words[-2] == "-" and _address(words[-3]):
        client = len(words) - 3
    tags = [at for at in range(client) if words[at][-1] in ":|" and not _address(words[at])]
    return words[tags[-1] + 1 if tags else 0 : client + 1]


def _has_hosts(starts: list[list[str]]) -> bool | None:
    """Whether the first word is the server's; None if these lines do not show it."""
    firsts = [words[0] for words in starts if words[0].lower() not in _NOBODY]
    if not firsts:
        return None
    # One address before many clients is the server's own.
    if len({words[0] for words in starts}) == 1 and len({words[-1] for words in starts}) > 1:
        return True
    # Anyone can send a header with a name in it, and scanners ask for a server by its address.
    return 5 * sum(not _address(word) for word in firsts) > len(firsts)


def _is_forwarded(word: str) -> bool:
    return word.lower() in _NOBODY or bool(_address(word))


def _address(word: str) -> str:
    """Without a port; empty if it is no IP address."""
    bare = _CLIENTS_PORT.sub(r"\1\2", word).strip("[]")
    try:
        ipaddress.ip_address(bare)
    except ValueError:
        return ""
    return bare
