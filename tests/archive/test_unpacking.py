import numpy as np
import pytest

from nephoclim.archive.lazy import _unpack
from nephoclim.variables.scenes import CHANNELS


@pytest.mark.parametrize("name", CHANNELS)
def test_every_stored_value_unpacks_to_the_float_that_double_precision_rounds_to(name):
    packed, variable = np.arange(-32768, 32768, dtype=np.int16).reshape(256, 256), CHANNELS[name]
    expected = np.where(packed == -32768, np.nan, packed.astype(float) * variable.scale + variable.offset)
    _unpack(name, packed, found := np.empty(packed.shape, np.float32))
    np.testing.assert_array_equal(found, expected.astype(np.float32), strict=True)
