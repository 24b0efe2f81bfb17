"""A Hypothesis strategy for geometries of every type and dimension."""

import shapely
from hypothesis import strategies as st

_NUMBER = st.integers(-320, 320).map(lambda quarters: str(quarters / 4))


def _group(parts, least=1):
    return st.lists(parts, min_size=least, max_size=3).map(lambda texts: f"({', '.join(texts)})")


def _wkt(tag):
    size = 2 + len(tag)
    vertex = st.lists(_NUMBER, min_size=size, max_size=size).map(" ".join)
    ring = st.lists(vertex, min_size=3, max_size=5).map(lambda v: f"({', '.join([*v, v[0]])})")
    bodies = {
        "POINT": vertex.map("({})".format),
        "LINESTRING": _group(vertex, 2),
        "POLYGON": _group(ring),
    }
    bodies = {name: body | st.just("EMPTY") for name, body in bodies.items()}
    bodies |= {f"MULTI{name}": _group(body) | st.just("EMPTY") for name, body in bodies.items()}
    simple = st.one_of([body.map(f"{name} {tag} {{}}".format) for name, body in bodies.items()])
    nested = st.recursive(
        simple,
        lambda inner: _group(inner).map(f"GEOMETRYCOLLECTION {tag} {{}}".format),
        max_leaves=4,
    )
    return nested, ring.map(f"LINEARRING {tag} {{}}".format)


_TEXTS = [_wkt(tag) for tag in ("", "Z", "M", "ZM")]


def geometries(rings=False):
    return st.one_of([text for both in _TEXTS for text in both[: 1 + rings]]).map(shapely.from_wkt)
