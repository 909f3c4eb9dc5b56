import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from reserving_core.numerics.id_index import IdIndex

IDS = st.lists(
    st.builds(
        str.__add__,
        st.sampled_from(["", "0000000", "x" * 15, "y" * 61]),
        st.text("07\0\7é", max_size=3),
    ),
    max_size=30,
)


def assert_like_a_dict(known, sought):
    def column(values):
        return pa.chunked_array([values[:3], values[3:]], pa.string())

    index, position = (
        IdIndex(column(known)),
        {id_: at for at, id_ in enumerate(dict.fromkeys(known))},
    )
    assert index.ids.to_pylist() == list(position)
    assert index.of_row.tolist() == [position[id_] for id_ in known]
    assert index.find(column(sought)).tolist() == [position.get(id_, -1) for id_ in sought]


@settings(max_examples=400)
@given(IDS, IDS)
def test_ids_are_found_as_a_dict_finds_them(known, sought):
    assert_like_a_dict(known, sought + known)


def test_ids_are_found_across_many_batches():
    known, sought = np.random.default_rng(1).integers(0, 300_000, (2, 200_000)).astype(str).tolist()
    assert_like_a_dict(known, sought)
