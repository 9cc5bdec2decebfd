from cachelab.cache_app.demand import Demand


def test_rates_cover_the_window_and_no_more():
    demand, seen = Demand(tick=2, window=4), []
    for number, requests in enumerate([[], [5, 5, 5, 5], [1, 5], [1]]):
        demand.current.update(requests)
        demand.update(number, None)
        seen.append(demand.rates)
    assert seen == [{}, {5: 2.0}, {1: 0.25, 5: 1.25}, {1: 0.5, 5: 0.25}]
    demand.update(4, None)
    assert demand.rates == {1: 0.25}
