import pytest

from integrations.backoff import delay_s


@pytest.mark.parametrize(("failures", "longest_s"), [(0, 1), (1, 1), (2, 2), (6, 32), (7, 60), (10**6, 60)])
def test_doubles_to_the_cap_with_jitter(failures, longest_s):
    delays = {delay_s(failures) for _ in range(50)}
    assert len(delays) > 1
    assert all(0.75 * longest_s <= delay <= longest_s for delay in delays)
