from contextlib import ExitStack

import pytest


@pytest.fixture
def bench(tmp_path):
    from bench import Bench

    with ExitStack() as stack:
        yield lambda *arguments, **keywords: Bench(stack, tmp_path, *arguments, **keywords)
