"""Access logs of proxies and web servers, and lists of URLs."""

import re

from cachelab.topos.support.table import clean_name
from cachelab.topos.support.text import DAMAGED, Lines

from .base import LineReader, Request
from .dates import log_seconds

_SQUID = re.compile(
    r"(\d{1,11}(?:[.,]\d+)?)\s+-?\d+\s+(\S+)\s+\w+/(\d{1,3})\s+(\d{1,15}|-)\s+(\S+)\s+(\S+)\s+\S"
)
_COMMON = re.compile(r'([^\["]+)\[([^\]]+)\]\s+"(.*?)"\s+(\d{3})\s+(\d{1,15}|-)(?:\s|$)')
_URL = re.compile(r"(?:[a-zA-Z][\w+.-]*://|/|[\w-]+(?:\.[\w-]+)+(?::\d+)?/)[^\t]*|www\.\S+")
_WITH_BODY = {"200", "203", "206"}
_NOT_MODIFIED = "304"


def _http_request(
    time: float, client: str, method: str, url: str, status: str, size: str
) -> Request | str:
    """Only a GET that the object answers counts. The size of a 304 is not the object's."""
    if status not in _WITH_BODY and status != _NOT_MODIFIED:
        return "redirected" if status.startswith("3") else "with an error or no content"
    if method.upper() != "GET":
        return "not GET"
    if not url:
        raise ValueError
    is_sized = status != _NOT_MODIFIED and size != "-"
    return time, "" if client == "-" else client, clean_name(url), int(size) if is_sized else None


class SquidLog(LineReader):
    may_lack_sizes = True
    _expected = "a line of a Squid access log"

    def _parse(self, text: str) -> Request | str:
        if not (match := _SQUID.match(text)):
            raise ValueError
        time, client, status, size, method, url = match.groups()
        return _http_request(float(time.replace(",", ".")), client, method, url, status, size)


class CommonLog(LineReader):
    """Common Log Format, and any format that adds fields after it, as Combined does."""

    may_lack_sizes = True
    _expected = "a line in Common Log Format"

    def _parse(self, text: str) -> Request | str:
        match = _COMMON.match(text)
        # The second test finds a line that broke off, with the next one written onto its end.
        if not match or '] "' in match[3]:
            raise ValueError
        who, date, request, status, size = match.groups()
        method, _, target = request.partition(" ")
        url, _, protocol = target.rpartition(" ")
        url = url.strip() if protocol[:5].upper() == "HTTP/" else target.strip()
        # The client comes just before the identity, "-". A virtual host or syslog may precede it.
        words = who.split()
        client = words.index("-", 1) - 1 if "-" in words[1:-1] else 0
        if client == 1 and url.startswith("/") and not words[0].endswith(","):
            url = f"http://{words[0].partition(':')[0]}{url}"
        return _http_request(log_seconds(date), words[client], method, url, status, size)


class UrlList(LineReader):
    has_times = False
    _expected = "a URL"

    def __init__(self, lines: Lines, takes_any_text: bool = False) -> None:
        super().__init__(lines)
        self._takes_any_text = takes_any_text

    def _parse(self, text: str) -> Request | str:
        url = clean_name(text[1:-1] if text[0] == text[-1] == '"' else text)
        if url in ("", DAMAGED) or not (self._takes_any_text or _URL.fullmatch(url)):
            raise ValueError
        return 0, "", url, None
