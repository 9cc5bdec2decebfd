SLUGGISH = """
import time
from cachelab.cache_app.policies import Policy

class Sluggish(Policy):
    def on_request(self, request):
        time.sleep(0.05)
"""


def test_results_say_when_requests_pile_up(results_of, write, caplog):
    """The daemon serves 20 requests a second, on any machine, and 100 arrive."""
    scenario = {
        "topology": {"source": "line:1"},
        "workload": {"rate": 100, "duration": 0.5, "pace": "real"},
        "policy": [{"name": f"{write('sluggish.py', SLUGGISH)}:Sluggish"}],
    }
    results = results_of(scenario, "emulate")
    [run] = results.runs
    assert (run["kept_pace"], run["metrics"]["failed"]) == (False, 0)
    assert run["latency_ms"]["measured"]["p50"] > 50
    assert "behind the real pace" in caplog.text
    assert "behind the real pace" in (results.folder / "report.html").read_text()
