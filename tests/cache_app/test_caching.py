import math

import pytest

from cachelab.cache_app.http.caching import lifetime


@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (200, {}, math.inf),
        (200, {"cache-control": "public, MAX-AGE=60"}, 60),
        (200, {"cache-control": 'max-age=60, s-maxage="5"', "vary": "Accept-Encoding"}, 5),
        (200, {"cache-control": "max-age=soon"}, 0),
        (200, {"cache-control": "no-cache, max-age=60"}, 0),
        (200, {"expires": "Thu, 01 Jan 1970 00:00:00 GMT"}, 0),
        (200, {"expires": "-1"}, 0),
        (200, {"cache-control": "max-age=60, No-Store"}, None),
        (200, {"cache-control": 'private="x"'}, None),
        (200, {"cache-control": 'x="a, no-store", max-age=7, max-age=9'}, 7),
        (200, {"set-cookie": "a=b"}, None),
        (200, {"vary": "User-Agent"}, None),
        (404, {"cache-control": "max-age=60"}, None),
    ],
)
def test_what_a_shared_cache_may_keep(status, headers, seconds):
    assert lifetime(status, {k.encode(): v.encode() for k, v in headers.items()}, 1e9) == seconds
