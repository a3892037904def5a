"""`load_result`: a saved result, or what `relsens run --json` printed."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from relsens.caveats import Caveat, as_caveat
from relsens.errors import ProblemError, RelsensError
from relsens.export import FORMAT, PERIODS
from relsens.files.problem_file import loads
from relsens.physical.design_points import DesignPoint
from relsens.problem.problem import Problem
from relsens.result import Estimate, Estimates, Fitted, Modes, Periods, Reader, Result, Step
from relsens.text import PathLike, decode, read_bytes

_MOST_BYTES = 500_000_000
_NUMBER = (int, float, type(None))
_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number", bool: "true or false"}


@dataclass(frozen=True)
class _FileReader(Reader):
    """Keeps the text of a problem that was not set up, so that saving the result again loses nothing."""

    problem_text: str | None

    def problem_file(self, result: Result, path: PathLike | None) -> str | None:
        return self.problem_text


def load_result(path: PathLike, *, allow_code: bool = False) -> Result:
    """Read a result that `Result.save`, `Result.to_json` or `relsens run --json` wrote.

    Parameters
    ----------
    path : str or path
    allow_code : bool
        Whether a problem that names a Python function or a program may be set up, which can run its code.
        Without it the numbers load all the same, and `problem` is None.

    Returns
    -------
    Result
        It has no `sample` and no `details`. Its `problem` is None where the file does not hold one, as for
        a function given in Python, or in the files of version 0.1.0.

    Examples
    --------
    >>> import relsens as rs, tempfile
    >>> result = rs.estimate(rs.example("cantilever-yield"), "line", rng=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/run.json")
    ...     rs.load_result(f"{folder}/run.json") == result
    True
    """
    content = _content(path)
    try:
        return _result(_parsed(content), Path(path).expanduser().parent, allow_code)
    except RelsensError as error:
        raise type(error)(f"{Path(path).name}: {error}", error.field) from None


def _content(path: PathLike) -> bytes:
    if isinstance(path, str) and path.lstrip().startswith("{") and not os.path.exists(path):
        raise RelsensError("load_result takes the path of a file, not the JSON itself.")
    content = read_bytes(path, _MOST_BYTES, RelsensError)
    if len(content) > _MOST_BYTES:
        raise RelsensError(
            f"{Path(path).name} is too large for a result; the limit is {_MOST_BYTES / 1e6:g} MB."
        )
    return content


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        pass  # perhaps another code page, or a copy with its Markdown fence
    text = decode(content)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if not text.strip():
            raise RelsensError("The file is empty.") from None
        if text.lstrip().startswith("{"):
            raise RelsensError(f"The JSON is damaged or cut short: {str(error)[:200]}.") from None
        raise RelsensError(
            f"This is not the JSON of a result ({str(error)[:100]}), which Result.save and relsens run --json "
            "write. A problem file is read by relsens.load."
        ) from None


class _Object:
    """A JSON object whose entries are checked as they are read, so that an error can name the place."""

    def __init__(self, data: Mapping[str, Any], place: str = "") -> None:
        self.data, self.place = data, place

    def get(self, key: str, kind: Any, *default: Any) -> Any:
        """An entry of a given type; the `default`, if there is one, where it is missing or null."""
        if default and self.data.get(key) is None:
            return default[0]
        if key not in self.data:
            raise RelsensError(f"The result lacks {self.place}{key[:60]}.")
        return self.checked(self.data[key], kind, key)

    def checked(self, value: Any, kind: Any, key: str) -> Any:
        if kind is int and isinstance(value, float) and value.is_integer():
            return int(value)
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            wanted = _KINDS.get(kind, "a number")
            raise RelsensError(f"{self.place}{key[:60]} must be {wanted}, not {repr(value)[:60]}.")
        return value

    def _float(self, value: Any, key: str, null: float = math.nan) -> float:
        if isinstance(self.checked(value, _NUMBER, key), int) and abs(value) > 1e308:
            raise RelsensError(f"{self.place}{key[:60]} is too large a number.")
        return null if value is None else float(value)

    def number(self, key: str, *default: Any) -> Any:
        """null stands for NaN."""
        if default and self.data.get(key) is None:
            return default[0]
        return self._float(self.get(key, _NUMBER), key)

    def pair(self, key: str) -> tuple[float, float]:
        """A range, in which null stands for an open end."""
        if len(ends := self.get(key, list, [None, None])) != 2:
            raise RelsensError(f"{self.place}{key} must hold two numbers.")
        return self._float(ends[0], key, -math.inf), self._float(ends[1], key, math.inf)

    def texts(self, key: str) -> list[str]:
        return [self.checked(item, str, key) for item in self.get(key, list, [])]

    def part(self, key: str, *default: Any) -> "_Object":
        return _Object(self.get(key, dict, *default), f"{self.place}{key[:60]}.")

    def parts(self, key: str, *default: Any) -> dict[str, "_Object"]:
        group = self.part(key, *default)
        return {name: group.part(name) for name in group.data}

    def by_name(self, key: str) -> dict[str, Any]:
        """A number or a list of numbers for each name."""
        group = self.part(key)
        return {
            name: np.array([group._float(item, name) for item in value])
            if isinstance(value, list)
            else group._float(value, name)
            for name, value in group.data.items()
        }


def _warnings(file: _Object, key: str) -> list[Caveat]:
    """The sentences under `key`, each with its record where the file has one. A later version's code is kept."""
    records: dict[str, Caveat] = {}
    for index, item in enumerate(file.get("warning_records", list, [])):
        part = _Object(file.checked(item, dict, "warning_records"), f"warning_records[{index}].")
        record = Caveat(
            part.get("code", str),
            part.get("finding", str),
            part.get("remedy", str, ""),
            part.texts("affects"),
        )
        records[record] = record
    return [records.get(text, as_caveat(text)) for text in file.texts(key)]


def _result(data: Any, folder: Path, allow_code: bool) -> Result:
    if not (isinstance(data, dict) and {"pf", "sensitivities", "format"} & set(data)):
        raise RelsensError("This JSON is not a result: it has no pf and no sensitivities.")
    file = _Object(data)
    if (number := file.get("format", int, 0)) > FORMAT:
        raise RelsensError(
            f"The result has format {str(number)[:20]}, which is newer than the format {FORMAT} that this "
            "version reads. Please upgrade relsens.",
            "format",
        )
    if number < 0:
        raise RelsensError(f"format must be {FORMAT}, not {str(number)[:20]}.", "format")

    def estimates(key: str, *default: Any) -> dict[str, Estimate]:
        return {name: _estimate(part, number) for name, part in file.parts(key, *default).items()}

    pf, sensitivities = _estimate(file.part("pf"), number, (0.0, 1.0)), estimates("sensitivities")
    if not 0 <= pf.value < math.inf:
        raise RelsensError(f"pf.value must be a probability, not {pf.value:g}.")
    modes = Modes(estimates("modes", {}))
    modes.warnings = tuple(_warnings(file, "mode_warnings"))
    saved: dict[str, Any] = {
        "title": file.get("title", str, ""),
        "beta": _with_infinity(_estimate(file.part("beta"), number), pf),
        **{name: Estimates(estimates(name)) for name in ("beta_sensitivities", "elasticities")},
        "per_std": Estimates(estimates("per_std", {})),
        "modes": modes,
        "design_points": [
            _design_point(_Object(file.checked(point, dict, "design_points"), f"design_points[{index}]."))
            for index, point in enumerate(file.get("design_points", list, []))
        ],
        "effect_steps": {key: _step(part) for key, part in file.parts("effect_steps", {}).items()},
    }
    if "fitted" in data:
        part = file.part("fitted")
        saved["fitted"] = Fitted(_estimate(part.part("pf"), number, (0.0, 1.0)), _warnings(part, "warnings"))
    by_key = ["beta_sensitivities", "elasticities"]
    if number:  # files without a format number have no steps
        by_key.append("effect_steps")
    for name in by_key:
        if odd := sorted(set(saved[name]) ^ set(sensitivities)):
            raise RelsensError(f"Only one of sensitivities and {name} has the key {odd[0][:60]!r}.")
    if not number:
        sensitivities, saved["effect_steps"] = _recovered(pf, sensitivities, saved)
    text = file.get("problem", str, None)
    problem, notes = _problem(text, folder, allow_code)
    if problem is not None:
        if set(problem.keys) != set(sensitivities):
            raise RelsensError("The problem in the file does not have the parameters of its sensitivities.")
        # Other programs may sort the keys of JSON, but the order of the coordinates has a meaning.
        sensitivities = {key: sensitivities[key] for key in problem.keys}
        saved["design_points"] = [_in_order(point, problem) for point in saved["design_points"]]
    return Result(
        problem=cast(Problem, problem),
        method=file.get("method", str),
        settings={name: _setting(value) for name, value in file.get("settings", dict, {}).items()},
        seed=file.get("seed", int, None),
        pf=pf,
        sensitivities=sensitivities,
        calls=file.get("calls", int),
        gradient_calls=file.get("gradient_calls", int, 0),
        # A file that has lost its warnings must not pass for a run that had none.
        warnings=_warnings(file, "warnings") if file.get("warnings", list) else [],
        notes=[*file.texts("notes"), *(note for note in notes if note not in file.texts("notes"))],
        seconds=math.nan,
        failed_calls=file.get("failed_calls", int, 0),
        version=file.get("version", str, ""),
        reader=_FileReader(text),
        saved=saved,
        before_evidence=_estimate(file.part("prior"), number) if data.get("prior") is not None else None,
        **_periods(file, number, problem),
    )


def _periods(file: _Object, file_format: int, problem: Problem | None) -> dict[str, Any]:
    found = {
        name: Periods(
            (
                period,
                _estimate(_Object(file.checked(item, dict, name), f"{name}[{period - 1}]."), file_format),
            )
            for period, item in enumerate(file.get(name, list, []), 1)
        )
        for name in PERIODS
    }
    if problem is not None and problem.given and file.data.get("prior") is None:
        raise RelsensError("The result lacks prior, although its problem has evidence.")
    stated = (
        problem.timeline.periods if problem is not None and problem.timeline else len(found["cumulative"])
    )
    for name, own in found.items():
        if len(own) != stated and (own or not name.startswith("prior")):
            raise RelsensError(
                f"{name} must have an entry for each of the {stated} periods; it has {len(own)}."
            )
    return found


def _in_order(point: DesignPoint, problem: Problem) -> DesignPoint:
    if set(names := list(problem.transform.columns)) != set(point.u):
        raise RelsensError("The problem in the file does not have the variables of its design points.")
    u, alpha, gamma = ({name: part[name] for name in names} for part in (point.u, point.alpha, point.gamma))
    return replace(point, u=u, alpha=alpha, gamma=gamma)


def _setting(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _problem(text: str | None, folder: Path, allow_code: bool) -> tuple[Problem | None, list[str]]:
    """The problem, or a note on why there is none. The numbers are worth having without it."""
    if text is None:
        return None, []
    try:
        return loads(text, allow_code=allow_code, folder=folder), []
    except ProblemError as error:
        if allow_code and error.field == "model":
            raise
        return None, [f"The saved problem was not loaded: {error}"]


def _estimate(part: _Object, file_format: int, limits: tuple[float, float] | None = None) -> Estimate:
    estimate = Estimate(
        part.number("value"),
        part.number("stderr"),
        part.get("estimator", str, ""),
        part.number("dof", math.inf),
        part.number("pf_correlation", 0.0),
        part.number("width", None),
        part.number("upper_bound", None),
        part.pair("limits"),
    )
    if estimate.stderr < 0 or estimate.dof <= 0 or abs(estimate.pf_correlation) > 1:
        raise RelsensError(f"{part.place[:-1]} has an impossible stderr, dof or pf_correlation.")
    if file_format:
        return estimate
    return replace(estimate, dof=_dof(estimate, *part.pair("interval")), limits=limits or estimate.limits)


def _with_infinity(beta: Estimate, pf: Estimate) -> Estimate:
    """JSON has no infinity, which β is where Pf is 0 or 1."""
    return replace(beta, value=-float(ndtri(min(pf.value, 1.0)))) if math.isnan(beta.value) else beta


def _step(part: _Object) -> Step:
    if (kind := part.get("kind", str)) not in ("value", "std", "unit"):
        raise RelsensError(f"{part.place}kind must be value, std or unit, not {kind[:60]!r}.")
    return Step(part.number("size"), kind)


def _design_point(part: _Object) -> DesignPoint:
    x, u, alpha, gamma, factors = map(part.by_name, ("x", "u", "alpha", "gamma", "partial_factors"))
    shapes = {name: np.shape(value) for name, value in u.items()}
    for group, is_whole in ((x, True), (alpha, True), (gamma, True), (factors, False)):
        shared = [name for name in shapes if is_whole or name in group]
        if not shapes or any(name not in group or np.shape(group[name]) != shapes[name] for name in shared):
            raise RelsensError(f"The parts of {part.place[:-1]} do not have the same variables.")
    units = part.part("units", {})
    return DesignPoint(
        part.number("beta"),
        x,
        u,
        {name: alpha[name] for name in u},
        {name: gamma[name] for name in u},
        factors,
        part.get("mode", str, ""),
        part.get("verified", bool, True),
        {name: units.get(name, str) for name in units.data},
    )


# Version 0.1.0 wrote no degrees of freedom, correlations or parameter values. Each follows from what it did write.


def _dof(estimate: Estimate, lower: float, upper: float) -> float:
    """Those for which Student's t gives the 95% interval. At most one of its ends was cut at a limit."""
    if estimate.upper_bound is not None or not estimate.stderr > 0:
        return math.inf
    quantile = max(upper - estimate.value, estimate.value - lower) / estimate.stderr
    if not stdtrit(1e12, 0.975) < quantile < stdtrit(0.5, 0.975):
        return math.inf
    return 1 / brentq(lambda inverse: stdtrit(1 / inverse, 0.975) - quantile, 1e-12, 2, xtol=1e-18)


def _recovered(
    pf: Estimate, sensitivities: Mapping[str, Estimate], saved: Mapping[str, Any]
) -> tuple[dict[str, Estimate], dict[str, Step]]:
    """The derivatives with their correlation with Pf, by inverting `Result._ratio`; and the size of each θ."""
    derivatives, steps = {}, {}
    for key, item in sensitivities.items():
        elasticity, of_beta = saved["elasticities"][key], saved["beta_sensitivities"][key]
        with np.errstate(all="ignore"):
            value = np.float64(item.value)
            size = abs(elasticity.value * pf.value / value)
            density = abs(value / of_beta.value)
            shared = value / density * saved["beta"].value * pf.stderr
            excess = np.square(item.stderr) + shared**2 - (of_beta.stderr * density) ** 2
            correlation = float(np.clip(np.nan_to_num(excess / (2 * item.stderr * shared)), -1, 1))
        derivatives[key] = replace(item, pf_correlation=correlation)
        steps[key] = Step(float(size), "value") if 0 < size < math.inf else Step(1.0, "unit")
    return derivatives, steps
