"""A kernel sees a struct as the addresses and lengths of its arrays."""

import numpy as np
import pytest

from relst_store.native import Struct, Words
from relst_store.native.structs import address_of


class Pair(Struct):
    size: int
    values: Words


def test_an_address_is_the_one_that_numpy_gives():
    for array in (np.arange(9)[3:], np.frombuffer(b"read only", np.uint8), np.empty(0)):
        assert address_of(array) == array.ctypes.data


@pytest.mark.parametrize("values", [np.arange(4)[::2], np.zeros(2, np.uint8), np.int64(3)])
def test_a_field_that_is_no_flat_array_of_its_type_is_refused(values):
    with pytest.raises(TypeError, match="not a flat int64"):
        _ = Pair(2, values)._words
