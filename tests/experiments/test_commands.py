import numpy as np
import pytest

from experiments.common.commands import whole_command


@pytest.mark.slow
def test_the_memory_of_a_command_leaves_out_that_of_its_caller():
    held = np.ones(10**9, np.uint8)
    assert 0.05 < whole_command("ba15", name="score")["gigabytes"] < held.nbytes / 1e9
