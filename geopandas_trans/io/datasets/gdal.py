"""Calls into GDAL, with its errors and warnings in our terms."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from ...errors import TransError, TransWarning, warn

# pyogrio's warnings about things that are handled here.
_HANDLED = ("Measured (M) geometry types", "'crs' was not provided", "Normalized/laundered field")
_MOST_WARNINGS = 10


def gdal_path(path: Path) -> str:
    text = str(path.absolute())
    if vsi_path(text) != text:
        raise TransError(f"{path}: GDAL would read ! or ; in this path as syntax. Rename it.")
    return text


@contextmanager
def configured(name: str, value: object) -> Iterator[None]:
    before = pyogrio.get_gdal_config_option(name)
    pyogrio.set_gdal_config_options({name: value})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({name: before})


@contextmanager
def translated(trouble: str) -> Iterator[None]:
    """`trouble` opens the message of any error."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except UnicodeError as error:
        raise TransError(
            f"{trouble}: its text is not in the encoding that it states. Give encoding=."
        ) from error
    except (DataSourceError, DataLayerError, pa.ArrowException, OSError) as error:
        raise TransError(f"{trouble}: {error}") from error
    kept = {
        str(w.message): w.category
        for w in caught
        if issubclass(w.category, (UserWarning, RuntimeWarning))
    }
    ours = [text for text, category in kept.items() if category is TransWarning]
    theirs = [text for text in kept if text not in ours and not text.startswith(_HANDLED)]
    for message in (*ours, *(f"GDAL: {text}" for text in theirs[:_MOST_WARNINGS])):
        warn(message)
