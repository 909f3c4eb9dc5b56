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


def assert_like_a_dict(indexed, sought):
    def column(values):
        return pa.chunked_array([values[:3], values[3:]], pa.string())

    index = IdIndex(column(indexed))
    position = {id_: number for number, id_ in enumerate(dict.fromkeys(indexed))}
    assert index.ids.to_pylist() == list(position)
    assert index.position_of_row.tolist() == [position[id_] for id_ in indexed]
    assert index.find(column(sought)).tolist() == [position.get(id_, -1) for id_ in sought]


@settings(max_examples=400)
@given(IDS, IDS)
def test_ids_are_found_as_a_dict_finds_them(indexed, sought):
    assert_like_a_dict(indexed, sought + indexed)


def test_ids_are_found_across_many_batches():
    indexed, sought = (
        np.random.default_rng(1).integers(0, 300_000, (2, 200_000)).astype(str).tolist()
    )
    assert_like_a_dict(indexed, sought)
