"""The one link-stream generator that all property tests share."""

from hypothesis import strategies as st

NUMBERS = list(range(7))
NAMES = ["9", "10", "007", "é", "ab", "a long name, one", 'a long name "two"']

gammas = st.integers(1, 3)


@st.composite
def link_streams(draw, vertices=NUMBERS, max_runs=10):
    """Events `(time, u, v)` in any order, with repeats, in runs so that γ-edges are common."""
    pairs = st.lists(st.sampled_from(vertices), min_size=2, max_size=2, unique=True)
    runs = st.tuples(pairs, st.integers(-4, 6), st.integers(1, 5))
    count = draw(st.integers(0, max_runs))
    events = [
        (start + step, u, v)
        for (u, v), start, length in draw(st.lists(runs, min_size=count, max_size=count))
        for step in range(length)
    ]
    return draw(st.permutations(events))


@st.composite
def cuts(draw, items):
    """`items` in consecutive pieces, some of them empty."""
    places = sorted(draw(st.lists(st.integers(0, len(items)), max_size=8)))
    return [items[a:b] for a, b in zip([0, *places], [*places, len(items)], strict=True)]
