import ipaddress
from random import Random

import pytest

from cachelab.cache_app.catalog import Catalog, ContentAddresses
from cachelab.cache_app.chunks import mask_of, runs
from cachelab.cache_app.content import content


def test_runs_rebuild_any_set_of_chunks():
    random = Random(1)
    for _ in range(200):
        chunks = sorted(random.sample(range(150), random.randint(0, 150)))
        found = list(runs(mask_of(chunks)))
        assert [chunk for run in found for chunk in run] == chunks
        assert len(found) == sum(chunk - 1 not in chunks for chunk in chunks)


@pytest.mark.parametrize("seed", range(10))
def test_prefixes_match_exactly_their_chunks(seed):
    random = Random(seed)
    catalog = Catalog([random.randint(1, 700) for _ in range(8)], 10, 10)
    addresses = ContentAddresses(catalog)
    everything = {
        ipaddress.ip_address(addresses.ip(obj, chunk)): (obj, chunk)
        for obj in range(8)
        for chunk in catalog.chunks(obj)
    }
    assert len(everything) == sum(len(catalog.chunks(obj)) for obj in range(8))
    for obj in range(8):
        start = random.choice(catalog.chunks(obj))
        run = range(start, random.randint(start + 1, len(catalog.chunks(obj))))
        networks = [ipaddress.ip_network(prefix) for prefix in addresses.prefixes(obj, run)]
        matched = [who for at, who in everything.items() if any(at in net for net in networks)]
        assert matched == [(obj, chunk) for chunk in run]
        assert list(ipaddress.collapse_addresses(networks)) == networks
        assert len(addresses.prefixes(obj, catalog.chunks(obj))) == 1


def test_content_is_the_same_however_it_is_cut_and_differs_between_places():
    whole = content(7, range(50_000))
    assert content(7, range(16_000, 33_000)) == whole[16_000:33_000]
    assert (
        len({content(obj, range(at, at + 16)) for obj in range(20) for at in (0, 16, 16384)}) == 60
    )
