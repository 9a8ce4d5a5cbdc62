"""From the rows of any format to `Observations`: the one place that settles times and intervals."""

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.records import DISTANCE, WIND, Observations, index_series, wind_table
from geomagd.read_options import ReadOptions, Stamps
from geomagd.readers import cadence, ranges
from geomagd.readers.document import NoData, Note, RawRows
from geomagd.readers.formats import craft
from geomagd.readers.gsm import gse_to_gsm
from geomagd.targets import INDICES
from geomagd.times import DAY, HOUR, MINUTE, iso, parse_duration

_PLACES = {"l1": "at L1", "earth": "at Earth"}


def assemble(raw: RawRows, options: ReadOptions, note: Note) -> Observations:
    rows = _rows(raw, note)
    stated = raw.span or _stated_span(options)
    has_wind = any(name in rows for name in WIND)
    times = rows.index.to_numpy()
    leading = times[cadence.firm_rows(rows)]
    leading = leading if has_wind and len(leading) > 1 else times
    step = stated or cadence.first_step(leading)
    if step >= DAY:
        raise InputError("the rows are a day or more apart: if they are not daily means, give --cadence")

    held = [index for name, index in INDICES.items() if name in rows]
    stamps = raw.stamps or options.stamps
    if not has_wind and all(index.on_grid and not (times % index.interval).any() for index in held):
        stamps = stamps or "start"
    rows.index = pd.Index(_starts(times, leading, step, stamps, note))
    for index in held:
        if step == index.interval > HOUR and (rows.index[: cadence.HEAD] % step).all():
            windows = f"{index.label}'s windows begin at 00, {step // HOUR:02}, ... {24 - step // HOUR} UTC"
            raise InputError(f"{windows}, and these do not: give --zone or --stamps")
    if step % MINUTE:
        rows, stated = _to_minutes(rows, step), MINUTE
        note(f"samples {step} s apart are averaged into the minutes in which they end")
    elif (rows.index % MINUTE).any():  # a little late or in the minute's middle, or a little early
        rows = rows.groupby((rows.index + 29) // MINUTE * MINUTE).last()

    indices = {index.name: _by_interval(rows, index.name, note) for index in held if index.on_grid}
    spans = {}
    for name in (index.name for index in held if not index.on_grid and rows[index.name].notna().any()):
        indices[name], spans[name] = _by_stamp(rows, name, stated if raw.span or not has_wind else None)
    wind = _wind(rows, stated, raw, options, note) if has_wind else wind_table()
    observations = Observations(wind, indices, spans)
    if observations.empty:
        raise NoData("no data: every value is missing")
    return observations


def _stated_span(options: ReadOptions) -> int | None:
    span = None if options.cadence is None else parse_duration(options.cadence)
    if span is not None and not 0 < span < DAY:
        raise InputError("--cadence must be at least a second and less than a day")
    return span


def _rows(raw: RawRows, note: Note) -> pd.DataFrame:
    """Clean values in GSM, by sorted and distinct whole seconds."""
    timed = np.flatnonzero(np.isfinite(raw.times))
    if not len(raw.times):
        raise NoData("only a header, with no data")
    if not len(timed):
        raise InputError("no record has a readable time")
    if len(timed) < len(raw.times):
        note(f"{len(raw.times) - len(timed)} records with no readable time are left out")
    order = timed[np.argsort(raw.times[timed], kind="stable")]
    times = np.rint(raw.times[order]).astype(np.int64)
    values = ranges.clean({name: column[order] for name, column in raw.values.items()}, note)
    rows = pd.DataFrame(_derive(values, times + (raw.span or 0) // 2, note), index=times)
    if raw.windless is not None:
        rows["windless"] = raw.windless[order].astype(np.float64)
    if raw.active is not None:
        names = "" if raw.craft is None else craft.craft_names(raw.craft[order])
        quality = 0 if raw.quality is None else raw.quality[order]
        rows.index = pd.Index(times // MINUTE * MINUTE)
        return craft.select(rows.assign(active=raw.active[order], craft=names, quality=quality))
    if rows.index.is_unique:
        return rows
    if (np.diff(np.unique(raw.times[order])[: cadence.HEAD]) < 1).any():  # several samples a second
        return rows.groupby(level=0).mean()
    repeats = rows[rows.index.duplicated(keep=False)].groupby(level=0)
    clashes = (repeats.max() > repeats.min()).any(axis=1)
    if clashes.any():
        note(f"{clashes.sum()} times, such as {iso(clashes.idxmax())}, have differing rows: the last is used")
    return rows.groupby(level=0).last()


def _derive(values: dict[str, np.ndarray], times: np.ndarray, note: Note) -> dict[str, np.ndarray]:
    """Rotate GSE to GSM, and take the speed from its components, where the file lacks the result."""
    by, bz, vy, vz = (values.pop(name, None) for name in ("by_gse", "bz_gse", "vy", "vz"))
    if by is not None and bz is not None and not {"by_gsm", "bz_gsm"} <= values.keys():
        rotated = np.round(gse_to_gsm(times, by, bz), 3)
        values = {"by_gsm": rotated[0], "bz_gsm": rotated[1]} | values
        note("the field is rotated from GSE to GSM")
    elif (by is not None or bz is not None) and not {"by_gsm", "bz_gsm"} & values.keys():
        raise InputError(
            "the field is in GSE, and rotating it to GSM needs both By and Bz: add the other, "
            "or leave this one out, as in --columns 'its name='"
        )
    if vy is not None and vz is not None and "vx" in values and "speed" not in values:
        values |= ranges.clean({"speed": np.round(np.sqrt(values["vx"] ** 2 + vy**2 + vz**2), 3)}, note)
    if not values:
        raise InputError("no column holds solar wind, Dst, SYM-H, Kp or Hp30")
    return values


def _starts(
    times: np.ndarray, leading: np.ndarray, step: int, stamps: Stamps | None, note: Note
) -> np.ndarray:
    """The start of each row's interval. Stamps half a step off the clock's grid mark the middle."""
    if stamps is None and step > MINUTE and step % MINUTE == 0:
        early = step // 2 - leading[: cadence.HEAD] % step
        if np.isin(early, (0, 30) if step >= HOUR else (0,)).all():  # Kyoto's middle is 29:30
            stamps = "middle"
            note("the stamps are taken to mark the middle of their intervals (--stamps changes this)")
    if stamps == "middle":
        starts = times - step // 2
        return starts if step % MINUTE else (starts + 30) // MINUTE * MINUTE
    return times - step if stamps == "end" else times


def _to_minutes(rows: pd.DataFrame, step: int) -> pd.DataFrame:
    """Average samples by the minute in which they end, so that no minute holds anything of the next."""
    means = rows.groupby((rows.index + step - 1) // MINUTE * MINUTE).mean().round(3)
    for name in (name for name, index in INDICES.items() if index.on_grid and name in rows):
        means[name] = rows[name].groupby(rows.index // MINUTE * MINUTE).first()
    return means


def _wind(
    rows: pd.DataFrame, stated: int | None, raw: RawRows, options: ReadOptions, note: Note
) -> pd.DataFrame:
    if "windless" in rows:
        rows = rows[(rows["windless"] == 0) | cadence.firm_rows(rows)]
    if rows.empty:
        return wind_table()
    firm = cadence.firm_rows(rows) | (raw.span is not None)
    kept, spans = cadence.wind_rows(rows.index.to_numpy(), firm, stated)
    frame = raw.frame or options.frame
    at_l1 = np.full(len(spans), frame == "l1") if frame else spans < HOUR

    def column(name: str, default: float) -> np.ndarray:
        return rows[name].to_numpy()[kept] if name in rows else np.full(len(spans), default)

    values = {name: column(name, np.nan) for name in WIND}
    distance = np.nan_to_num(column("distance", np.nan), nan=DISTANCE["l1"])
    rest = {
        "span": spans,
        "distance": np.where(at_l1, distance, DISTANCE["earth"]),
        "flags": column("flags", 0),
    }

    lengths = " and ".join(f"{span // MINUTE}-minute" for span in np.unique(spans)[:3])
    place = " and ".join(_PLACES["l1" if each else "earth"] for each in np.unique(at_l1))
    if raw.frame:
        reason = "; --frame does not apply to this format" if options.frame not in (None, frame) else ""
    else:
        reason = ", as told" if frame else ", going by its cadence (--frame changes this)"
    note(f"{raw.layout}: {lengths} solar wind, taken to be {place}{reason}")
    if all(np.isnan(each).all() for each in values.values()):
        note("every solar wind value is missing")
    return pd.DataFrame(values | rest, pd.Index(rows.index[kept], name="time"))


def _by_interval(rows: pd.DataFrame, name: str, note: Note) -> pd.Series:
    """One value for each UTC interval of the index, whichever of the interval's rows hold it."""
    held = rows[name].dropna()
    values, starts = held.to_numpy(), held.index.to_numpy() // INDICES[name].interval * INDICES[name].interval
    first = np.diff(starts, prepend=starts[:1] - 1) > 0
    varying = np.unique(starts[~first & (np.diff(values, prepend=0) != 0)])
    if len(varying):
        interval = INDICES[name].interval
        length = f"{interval // MINUTE}-minute" if interval % HOUR else f"{interval // HOUR}-hour"
        cause = f"{name} changes within its {length} UTC interval at {iso(varying[0])}"
        if len(varying) > first.sum() / 2 and not any(each in rows for each in WIND):
            raise InputError(f"{cause}: a model's output or a running estimate is not the index")
        note(f"{cause} ({len(varying)} in all): the first value of each is used")
    return pd.Series(values[first], pd.Index(starts[first], name="time"))


def _by_stamp(rows: pd.DataFrame, name: str, span: int | None) -> tuple[pd.Series, int]:
    """An index that may come at any cadence, and the seconds that each of its values averages."""
    held, usual = rows[name].dropna(), INDICES[name].interval
    times = held.index.to_numpy()
    if span is None:
        span = int(cadence.spans(times).max())
        changes = times[1:][np.diff(held.to_numpy()) != 0][: cadence.HEAD]
        if span == MINUTE and len(changes) >= cadence.RUN and not (changes % usual).any():
            span = usual  # longer averages, repeated on each of their minutes
    if (np.diff(times) < span).any():
        held = held.groupby(times // span * span).mean().round(3)
    return index_series(held), span
