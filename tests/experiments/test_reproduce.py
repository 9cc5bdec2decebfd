import json
import os

import pytest

from cachelab.experiments.metrics.confidence import Estimate
from cachelab.experiments.reproduce import TITLES
from tests.helpers import cachelab


@pytest.mark.parametrize("name", TITLES)
@pytest.mark.slow
def test_a_quick_reproduction_writes_claims_figures_and_a_report(name, tmp_path):
    if name != "rco" and not os.environ.get("CACHELAB_SLOW"):
        pytest.skip("CACHELAB_SLOW is not set")
    done = cachelab("reproduce", name, "--quick", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    claims = json.loads((tmp_path / "claims.json").read_text())
    assert {tuple(claim) for claim in claims} == {("claim", "paper", "measured", "holds")}
    assert done.stdout.count(" NO") == sum(not claim["holds"] for claim in claims)
    figures = list(tmp_path.glob("*.svg"))
    assert (tmp_path / "report.html").read_text().count("<img") == len(figures) > 0


def test_an_unknown_reproduction_is_refused(tmp_path):
    done = cachelab("reproduce", "rcp", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean 'rco'?" in done.stderr


def test_the_confidence_interval_uses_students_t():
    # The table value for 2 degrees of freedom is 4.303.
    assert Estimate.of([1, 2, 3]) == pytest.approx((2, 4.303 / 3**0.5), abs=1e-3)
    assert (f"{Estimate.of([1, 2, 3]):.1f}", str(Estimate.of([5]))) == ("2.0 ± 2.5", "5")
