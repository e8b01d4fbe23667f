"""Settings for property tests: the same examples on every run. DROLANG_FUZZ multiplies their number."""

import os

from hypothesis import HealthCheck, settings

TIMES = int(os.environ.get("DROLANG_FUZZ", "1"))


def seeded(examples):
    return settings(
        max_examples=examples * TIMES,
        derandomize=True,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
