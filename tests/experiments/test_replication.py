import pytest

from vscopf_helpers.experiments.published import published
from vscopf_helpers.experiments.replication import compare


@pytest.mark.parametrize(
    ("item", "missing"), [("table1", "ac_cost"), ("table2", "dc"), ("table3", "c_sigma_gain")]
)
def test_a_quantity_that_no_case_gave_has_failed(item, missing):
    report = compare(item, published(item).drop(index="average", columns=missing))
    assert set(report.verdict[report.quantity == missing]) == {"failed"}
    assert "failed" not in set(report.verdict[report.quantity != missing])
