import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from farfix.core.array_coding import coded, decoded
from farfix.core.packing import pack, unpack
from farfix_services.runtime.compaction import Compact, Part, compacted, expanded
from support import cruise

SHAPES = arrays.array_shapes(max_dims=3, max_side=6)
EIGHTHS = st.integers(-999, 999).map(lambda each: each / 8) | st.sampled_from([np.nan, -np.nan, np.inf, -0.0, 5e-324])


@given(
    arrays.arrays(np.int64, SHAPES)
    | arrays.arrays(np.float64, SHAPES)
    | arrays.arrays(np.float64, SHAPES, elements=EIGHTHS)
)
def test_every_bit_of_an_array_comes_back(array):
    assert decoded(coded(array)).tobytes() == array.tobytes()


def test_a_solution_comes_back_whole_and_shares_its_points_with_the_next():
    simulated, stored = cruise(days=5, doppler_step_s=60.0), {}
    for passes in (simulated.passes[:-1], simulated.passes):
        solution = simulated.with_passes(passes).fit().solution.rounded()
        *parts, last = objects = compacted(content := pack(solution))
        assert expanded(unpack(Compact, last), [unpack(Part, each) for each in parts]) == content
        new, stored = [each for each in objects if each not in stored], set(objects)
    assert len(new) <= 3 < len(objects) and sum(map(len, new)) < len(content) / 5
