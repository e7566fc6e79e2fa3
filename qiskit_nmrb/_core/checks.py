"""Argument checks whose errors name the argument, the need and the value received."""

import inspect
import reprlib
import sys
from binascii import a2b_base64
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from .errors import NMRBError

T = TypeVar("T")
_MOST_LISTED = 20


def show(value: Any) -> str:
    """Return a short one-line form of ``value`` for a message."""
    if isinstance(value, np.generic | np.ndarray) and np.size(value) <= 1000:
        value = value.tolist()
    return printable(" ".join(reprlib.repr(value).split()))


def show_each(labels: Sequence[str]) -> str:
    """Return the first labels for a message, whole enough for a user to type one."""
    shown = [repr(label[:100]) for label in labels[:_MOST_LISTED]]
    rest = len(labels) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def printable(line: str) -> str:
    """Return a line in which no character can steer a terminal."""
    return "".join(ch if ch.isprintable() else repr(ch)[1:-1] for ch in line)


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return ``value`` as a Python integer within ``[low, high]``."""
    whole = _is_real(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < low or (high is not None and value > high):
        need = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise NMRBError(f"{name} must be a whole number {need}; got {show(value)}.")
    return int(value)


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Return ``value`` as a finite float within ``[low, high]``."""
    wide = value.item() if isinstance(value, np.generic) else value  # limits overflow a float32
    if not _is_real(value) or not low <= wide <= high or abs(wide) > sys.float_info.max:
        need = "" if low == -np.inf else f" of at least {low:g}"
        need = need if high == np.inf else f" from {low:g} to {high:g}"
        raise NMRBError(f"{name} must be a finite number{need}; got {show(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    if number(name, value) <= 0:
        raise NMRBError(f"{name} must be above zero; got {show(value)}.")
    return float(value)


def significance(value: Any) -> float:
    """Return a rate of false alarms."""
    return number("significance", value, 1e-12, 0.5)


def listed(name: str, values: Any) -> list[Any]:
    """Return the items of a non-empty list, array, range or other iterable."""
    scalar_array = isinstance(values, np.ndarray) and values.ndim == 0
    if scalar_array or isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise NMRBError(f"{name} must be a list; got {show(values)}.")
    items = list(values)
    if not items:
        raise NMRBError(f"{name} must not be empty.")
    return items


def integers(
    name: str, values: Any, low: int, high: int | None = None, *, distinct: bool = False
) -> list[int]:
    """Return a non-empty list of Python integers within ``[low, high]``."""
    items = [integer(f"each of {name}", item, low, high) for item in listed(name, values)]
    if distinct and len(set(items)) < len(items):
        found, counts = np.unique(items, return_counts=True)
        raise NMRBError(f"{name} must not repeat a value; got {found[counts > 1][0]} repeated.")
    return items


def number_array(name: str, values: Any, low: float, high: float) -> np.ndarray:
    """Return a one-dimensional float array within ``[low, high]``, without a loop in Python."""
    try:
        array = np.asarray(values)
        array = np.array(array.tolist()) if array.dtype == object else array
    except ValueError:
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not len(array):
        raise NMRBError(f"{name} must be a non-empty, flat list of numbers; got {show(values)}.")
    for wrong in array[~((array >= low) & (array <= high))][:1]:
        number(f"each of {name}", wrong, low, high)
    return array.astype(float)


def integer_array(name: str, values: Any, low: int, high: int) -> np.ndarray:
    """Return a one-dimensional integer array within ``[low, high]``."""
    array = number_array(name, values, -(2.0**62), 2.0**62)
    for wrong in array[(array != np.floor(array)) | (array < low) | (array > high)][:1]:
        integer(f"each of {name}", int(wrong) if wrong.is_integer() else wrong, low, high)
    return array.astype(np.int64)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise NMRBError(f"{name} must be one of {show_each(options)}; got {show(value)}.")
    return value


def instance(name: str, value: Any, kind: type[T], hint: str = "") -> T:
    """Return ``value`` if it is a ``kind``."""
    if not isinstance(value, kind):
        raise NMRBError(f"{name} must be a {kind.__name__}{hint}; got {show(value)}.")
    return value


def noise_function(model: Any, names: Iterable[str]) -> None:
    """Refuse a ``model`` that cannot be called with exactly these keyword arguments."""
    if not callable(model):
        raise NMRBError(f"model must be a function that returns noise; got {show(model)}.")
    try:
        inspect.signature(model).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise NMRBError(f"model does not take the parameters {show([*names])}: {error}.") from error


def seed(value: Any) -> int:
    """Return an integer seed: the one given, one drawn from a generator, or a fresh one."""
    generators = np.random.Generator | np.random.BitGenerator | np.random.SeedSequence
    if value is None or isinstance(value, generators):
        return int(np.random.default_rng(value).integers(2**53))
    return integer("seed", value, 0)


def qubit_count(name: str, dim: int) -> int:
    """Return n for a dimension 2^n."""
    if dim < 2 or dim & (dim - 1):
        raise NMRBError(f"{name} must act on qubits, with dimension 2, 4, 8, ...; got {dim}.")
    return int(dim).bit_length() - 1


def format_version(name: str, version: Any, newest: int) -> None:
    """Refuse stored data that a later release wrote."""
    if integer(f"{name}'s version", version) > newest:
        raise NMRBError(
            f"{name} has format version {version}, but this release reads up to version {newest}. "
            "Upgrade qiskit-nmrb."
        )


def base64_pieces(pieces: Iterable[Any], counts: Iterable[int], width: int, what: str) -> bytearray:
    """Return the bytes of some pieces of Base64, each of which must hold its count of items."""
    raw = bytearray()
    for piece, count in zip(pieces, counts):
        try:
            chunk = a2b_base64(piece, strict_mode=True)
        except (TypeError, ValueError):
            chunk = b""
        if len(chunk) != count * width:
            raise NMRBError(f"{show(piece)} does not hold {count} {what}.")
        raw += chunk
    return raw
