"""Options that several commands share, and the reading of what they name."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

import geopandas_trans as gt

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def combined(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def number_or_text(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value


def split_commas(context: object, parameter: object, values: tuple[str, ...]) -> list[str]:
    return [part for value in values for part in value.split(",")]


crs_pair = combined(
    click.option("--from-crs", metavar="CRS", help="The CRS of the source, such as 5514."),
    click.option("--to-crs", metavar="CRS", help="The CRS of the target."),
)
heights = combined(
    click.option(
        "--heights", type=click.Choice(["ellipsoidal", "keep"]), help="Transform Z, or keep it."
    ),
    click.option(
        "--from-geoid",
        type=number_or_text,
        metavar="METRES|FILE",
        help="Source Z is above this geoid.",
    ),
    click.option(
        "--to-geoid",
        type=number_or_text,
        metavar="METRES|FILE",
        help="Target Z is above this geoid.",
    ),
)
encoding = click.option("--encoding", metavar="NAME", help="The encoding of text, such as cp1250.")
columns = click.option(
    "--columns", metavar="LAYOUT", help='The layout of the source, such as "id y x z".'
)
to_columns = click.option(
    "--to-columns", metavar="LAYOUT", help='The layout of the target, such as "id -x -y z".'
)
epoch = click.option(
    "--epoch", type=float, help="The decimal year, for a time-dependent EPSG operation."
)
inverse = click.option("--inverse", is_flag=True, help="Use the inverse of the key.")
control_points = combined(
    click.argument("source"),
    click.argument("target", required=False),
    crs_pair,
    click.option(
        "--on",
        default="id",
        show_default=True,
        metavar="COLUMN",
        help="The column that pairs the points.",
    ),
    columns,
    to_columns,
    click.option("--layer", metavar="NAME", help="The layer or sheet of the source."),
    click.option("--to-layer", metavar="NAME", help="The layer or sheet of the target."),
    encoding,
    click.option(
        "--without",
        multiple=True,
        callback=split_commas,
        metavar="IDS",
        help="Ids to leave out, with commas between.",
    ),
    click.option(
        "--sigma",
        type=number_or_text,
        metavar="NUMBER|COLUMN",
        help="The standard deviation of a coordinate.",
    ),
    heights,
    click.option("--cartesian", is_flag=True, help="The points are plain X, Y, Z."),
)


@contextmanager
def _naming_target_options() -> Iterator[None]:
    """Advice about the target file must name its own options."""

    def renamed(message: object) -> str:
        return re.sub(r"\b(columns|layer)=", r"to_\1=", str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except gt.TransError as error:
        raise gt.TransError(renamed(error)) from error
    for warning in caught:
        warnings.warn(renamed(warning.message), warning.category, stacklevel=1)


def read_control_points(options: dict[str, Any]) -> tuple[Any, Any]:
    """Read both sides, taking out of `options` those that concern the reading."""
    take = options.pop
    source, target, without, text = (
        take("source"),
        take("target"),
        take("without"),
        take("encoding"),
    )
    from_crs, to_crs = take("from_crs"), take("to_crs")
    first = {"columns": take("columns"), "layer": take("layer")}
    second = {"columns": take("to_columns"), "layer": take("to_layer")}
    if target is None:
        if any(second.values()):
            raise click.UsageError("--to-columns and --to-layer need a TARGET file.")
        sides = gt.read_links(source, from_crs, to_crs, encoding=text, **first)
    else:
        points = gt.read_points(source, from_crs, encoding=text, **first)
        with _naming_target_options():
            sides = points, gt.read_points(target, to_crs, encoding=text, **second)
    if without and options["on"] in sides[0]:
        labels = sides[0][options["on"]].astype(str)
        if unknown := sorted(set(without) - set(labels)):
            raise gt.TransError(
                f"No control point has the id {', '.join(unknown)}. Check --without."
            )
        enabled = sides[0].get("enabled", True)
        sides[0]["enabled"] = labels.isin(without).map({True: False}).fillna(enabled)
    return sides


def load_key(name: str, year: float | None, **ends: Any) -> gt.Key:
    """A key from a file, from the catalogue, or from a PROJ string."""
    if not os.path.exists(name):
        if re.fullmatch(r"\w+:\w+(\+\w+:\w+)*", name):
            return gt.catalog_key(name, epoch=year, **ends)
        if "proj=" in name:
            return gt.Pipeline(name, epoch=year, **ends)
    return gt.read_key(name, **ends)


def refuse_inputs_as_outputs(inputs: list[str | None], outputs: list[str | None]) -> None:
    seen = [os.path.realpath(path) for path in inputs if path]
    for output in filter(None, outputs):
        if os.path.realpath(output) in seen:
            raise gt.TransError(
                f"{output} is also an input or another output. Choose another name."
            )
        seen.append(os.path.realpath(output))
