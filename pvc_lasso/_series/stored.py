"""What a series adds to its margins and its vine, as plain values."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._series.calendar import Calendar
from pvc_lasso._series.fitting import Filter
from pvc_lasso._series.model import SeriesModel
from pvc_lasso._series.recursion import MEMORIES, SQUARES, Dynamics
from pvc_lasso._series.scales import Scale, Scores, Values
from pvc_lasso._series.shocks import Shocks
from pvc_lasso._series.timeline import Timeline

VERSION = 1


class Record(NamedTuple):
    """Of the fitted table: the ``state`` after its last ``step``, that one's ``time``, and the highest variances.

    ``memory`` has the autocorrelations that the plot shows, shape (2, columns, lags).
    """

    state: Floats
    step: int
    time: pd.Timestamp | None
    peaks: Floats
    memory: Floats


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields.items()}


def to_fields(model: SeriesModel, record: Record) -> dict[str, Any]:
    found, time = model.filter, record.time
    return {
        "version": VERSION,
        "timeline": asdict(model.timeline),
        "scales": [_plain({"heights": own.heights} if isinstance(own, Scores) else vars(own)) for own in found.scales],
        "seasons": found.seasons.tolist(),
        "dynamics": _plain(found.dynamics._asdict()),
        "shocks": _plain(found.shocks._asdict()),
        "choices": list(found.choices),
        "record": _plain(record._asdict() | {"time": time and int(time.as_unit("us").asm8.view("i8"))}),
    }


def from_fields(fields: dict[str, Any], coding: Coding) -> tuple[SeriesModel, Record]:
    calendar = (timeline := fields["timeline"])["calendar"] and Calendar(**timeline["calendar"])
    scales: list[Scale] = [
        Scores(margin, column, np.array(own["heights"], float))
        if "heights" in own
        else Values(own["unit"], own["half"], np.array(own["atoms"], float), np.array(own["widths"], float))
        for own, margin, column in zip(fields["scales"], coding.margins, coding.columns, strict=True)
    ]
    places, arrays = ("starts", "sources", "partners"), dict(fields["dynamics"])
    cycle = int(arrays.pop("cycle"))
    arrays = {key: np.array(own, np.intp if key in places else float) for key, own in arrays.items()}
    dynamics = Dynamics(**arrays, cycle=cycle)
    shocks = Shocks(**{key: np.array(own, float) for key, own in fields["shocks"].items()})
    found = Filter(scales, np.array(fields["seasons"], float), dynamics, shocks, tuple(fields["choices"]))
    state, peaks, memory = (np.array(fields["record"][key], float) for key in ("state", "peaks", "memory"))
    time = None if (ticks := fields["record"]["time"]) is None else pd.Timestamp(np.datetime64(ticks, "us"))
    record = Record(state, fields["record"]["step"], time, peaks, memory)
    _check_sizes(found, record)
    return SeriesModel(coding, Timeline(**timeline | {"calendar": calendar}), found), record


def _check_sizes(found: Filter, record: Record) -> None:
    """The kernel trusts them."""
    d, (starts, sources, slopes, loadings, weights, partners, links, cycle) = len(found.scales), found.dynamics
    shapes = [own.shape for own in (starts, sources, loadings, weights, links, record.state, record.peaks)]
    wanted = [(d + 1,), slopes.shape, (d,), (d, 1 + 2 * SQUARES), partners.shape, found.dynamics.calm().shape, (d,)]
    ranges = (starts, len(slopes) + 1), (sources, MEMORIES * (d + 1)), (partners, d)
    fits = shapes == wanted and (len(partners), *found.seasons.shape[::2]) == (d, 3, d)
    if not fits or cycle < 0 or any(((own < 0) | (own >= end)).any() for own, end in ranges):
        raise ValueError("its dynamics do not fit its columns")
