"""The columns of a trace, and the headings that mean each."""

from collections.abc import Mapping, Sequence

from cachelab.topos.support.columns import Wanted, fold

from ..schema import ColumnsSection

COLUMNS: dict[str, list[str]] = {
    "time": ["timestamp"],
    "node": [],
    "client": [],
    "object": [],
    "size": ["bytes"],
    "operation": [],
    "method": [],
    "status": [],
    "count": [],
    "virtual_host": [],
    "query": [],
    # Beside a time of day.
    "date": [],
}
NUMERIC = ["time", "size"]
# The likeliest first. Punctuation does not count, so request_uri is also Caddy's request.uri.
_GUESSES = {
    "time": "time_s ts datetime date op_time time_iso8601 time_local msec StartUTC "
    "EdgeStartTimestamp",
    "client": "client_id client_ip ip user user_id c-ip remote_addr remote_ip ClientHost source.ip",
    "object": "url uri object_id obj_id key path lbn request_uri request_url request_path "
    "cs-uri-stem cs-uri url.original ClientRequestURI cache_key item_id movie_id video_id "
    "content_id request",
    "size": "size_bytes object_size obj_size body_bytes_sent bytes_sent sc-bytes response_size "
    "response_bytes value_size http.response.body.bytes EdgeResponseBytes DownstreamContentSize",
    "operation": "op op_name op_type command cmd",
    "method": "request_method http_method cs-method verb ClientRequestMethod",
    "status": "status_code http_status sc-status response_code response_status response code "
    "EdgeResponseStatus DownstreamStatus",
    "count": "op_count repeats repeat request_count",
    # Not "host", which in many logs is the client.
    "virtual_host": "vhost cs-host http_host request_host url.domain ClientRequestHost",
    "query": "cs-uri-query query_string",
}
GUESSES = {name: headings.split() for name, headings in _GUESSES.items()}
# Which part of an object is asked for. They hold no time, whatever they look like.
RANGE_HEADINGS = ("first_byte", "last_byte")

Chosen = Mapping[str, str | int]


def chosen_in(columns: ColumnsSection) -> dict[str, str | int]:
    return {name: at for name in COLUMNS if (at := getattr(columns, name, None)) is not None}


def wanted(chosen: Chosen, headings: Sequence[str] = ()) -> Wanted:
    """A nested field among `headings`, such as http.url, may also be known by its last part."""
    guesses = {}
    nested = sorted((h for h in headings if "." in h), key=lambda heading: heading.count("."))
    for name, others in COLUMNS.items():
        known = [*others, *GUESSES.get(name, ())]
        # Inside another field, these words more often mean something else.
        inner = [] if name in ("node", "count", "date") else [name, *known]
        guesses[name] = [*known, *(h for word in inner for h in nested if _ends_in(h, word))]
    # Logs often leave the user empty, and an address says more about where a request is from.
    guesses["client"].sort(key=lambda heading: "user" in fold(heading))
    return Wanted({name: [] for name in COLUMNS}, NUMERIC, guesses, chosen)


def _ends_in(heading: str, word: str) -> bool:
    return fold(heading.rpartition(".")[2]) == fold(word) and "header" not in heading.lower()
