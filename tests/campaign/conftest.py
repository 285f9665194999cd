from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import pytest

from memrig.procedures.campaign import pools


@pytest.fixture
def in_process(monkeypatch):
    """Analyses run in a thread, which saves each test the start of a worker process."""
    with ThreadPoolExecutor(1) as executor:
        pool = pools.Pool(partial(executor.submit, pools.analyse), 1)
        monkeypatch.setattr(pools, "_local", lambda workers: nullcontext(pool))
        yield
