import pytest

from cachelab.cache_app.demand import MOST_COPIED_RATES, Demand, OwnRates


def test_rates_cover_the_window_and_no_more():
    demand, seen = Demand(tick=2, window=4), []
    for number, requests in enumerate([[], [5, 5, 5, 5], [1, 5], [1]]):
        demand.current.update(requests)
        demand.update(number, None)
        seen.append(demand.rates)
    assert seen == [{}, {5: 2.0}, {1: 0.25, 5: 1.25}, {1: 0.5, 5: 0.25}]
    demand.update(4, None)
    assert demand.rates == {1: 0.25}


def test_true_rates_are_copied_up_to_the_limit_and_read_only_beyond_it():
    own, few, many = OwnRates(MOST_COPIED_RATES // 2), {0: 2.0, 1: 1.0}, {0: 2.0, 1: 1.0, 2: 1.0}
    own.of(few).clear()
    assert own.of(few) == few == {0: 2.0, 1: 1.0}
    with pytest.raises(TypeError):
        own.of(many)[0] = 0
    for rates in few, many, few:
        assert own.of(rates) is own.of(rates) == rates
