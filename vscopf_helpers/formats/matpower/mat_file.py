"""The variables of a MAT file, as the `.m` reader would return them.

SciPy's reader of versions 5 to 7 is compiled code that trusts the file: one wrong byte can crash
the interpreter, even where every size is right. It also refuses some files that Octave writes.

Such a file is a header and then one array for each variable. An array is a run of elements: its
flags, its shape, its name and its content. An element is a tag and the bytes that it announces.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from ...errors import InputError

# Each limit is for a whole file, and several times what the largest public case needs.
MAX_UNPACKED_MB = 400
MAX_NUMBERS = 50_000_000
MAX_SPARSE_NUMBERS = 10_000_000  # with their zeros
MAX_ELEMENTS = 1_500_000
MAX_DEPTH = 30
MAX_DIMENSIONS = 64

HEADER = 128  # bytes
VERSION_AT = 124  # two bytes of the header, followed by two that show the byte order
BYTE_ORDER_AT = 126
BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
VERSIONS_5_TO_7 = 0x100
TAG = 8  # bytes that state an element's type and size

# Types of element.
BYTES = 2
COMPRESSED = 15
UTF8 = 16
NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",  # UTF-16
    18: "u4",  # UTF-32
}

# Classes of array.
CELL = 1
STRUCT = 2
TEXT = 4
SPARSE = 5
NUMERIC = range(6, 16)
SPARSE_PARTS = 3  # row numbers, where each column starts, and values

Value: TypeAlias = "np.ndarray | str | float | list[list[Value]] | dict[str, Value] | None"


def read_variables(data: bytes) -> dict[str, Value]:
    """Structs are dicts, and cell arrays lists of rows. What a case has no use for is None."""
    try:
        if 0 in data[:4]:  # later versions start with text
            return _version_4(data)
        order = BYTE_ORDERS[data[BYTE_ORDER_AT:HEADER]]
        (version,) = struct.unpack_from(order + "H", data, VERSION_AT)
        if version != VERSIONS_5_TO_7:
            raise InputError("MAT version 7.3 is not supported: save it with `-v7`")
        return dict(_Reader(order).variables(_Stream(memoryview(data), HEADER)))
    except InputError:
        raise
    except Exception:  # damage shows as errors of many kinds
        raise InputError("not a MAT file, or damaged or cut off") from None


def _version_4(data: bytes) -> dict[str, Value]:
    """Plain matrices only. SciPy reads these in Python, and no further than the file goes."""
    from scipy.io import loadmat

    budget = _Budget()
    return {
        name: budget.dense(value) if sp.issparse(value) else value
        for name, value in loadmat(BytesIO(data)).items()
    }


class _Budget:
    """What a file may still unpack to."""

    def __init__(self) -> None:
        self.left = {
            "bytes": MAX_UNPACKED_MB * 10**6,
            "numbers": MAX_NUMBERS,
            "elements": MAX_ELEMENTS,
        }
        self.sparse_left = MAX_SPARSE_NUMBERS

    def spend(self, what: Literal["bytes", "numbers", "elements"], count: int) -> None:
        self.left[what] -= count
        if self.left[what] < 0:
            raise InputError(f"too large: it unpacks to far more {what} than any case needs")

    def dense(self, matrix: sp.coo_array) -> np.ndarray | None:
        """None if it is too large for a table, as a solver's Jacobian in a solved case may be."""
        size = math.prod(map(int, matrix.shape))
        if size > self.sparse_left:
            return None
        self.sparse_left -= size
        return matrix.toarray()


class _Element(NamedTuple):
    """A run of bytes, and the type that they have."""

    kind: int
    body: memoryview


@dataclass
class _Stream:
    """Bytes, and how far they have been read."""

    data: memoryview
    position: int = 0

    def take(self, size: int) -> memoryview:
        start = self.position
        self.position += size
        if size < 0 or self.position > len(self.data):
            raise EOFError
        return self.data[start : self.position]


class _Reader:
    """Versions 5 to 7, in one byte order."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.budget = _Budget()

    def variables(self, stream: _Stream) -> Iterator[tuple[str, Value]]:
        while stream.position < len(stream.data):
            (kind,) = struct.unpack_from(self.order + "I", stream.data, stream.position)
            if kind == COMPRESSED:
                name, value = self.compressed(self.element(stream))
            else:
                name, value = self.array(stream, depth=0)
            if name:
                yield name, value

    def compressed(self, element: _Element) -> tuple[str, Value]:
        too_many = self.budget.left["bytes"] + 1
        data = zlib.decompressobj().decompress(element.body, max_length=too_many)
        self.budget.spend("bytes", len(data))
        stream = _Stream(memoryview(data))
        variable = self.array(stream, depth=0)
        if stream.position < len(data):
            raise ValueError("more than one array")
        return variable

    def element(self, stream: _Stream) -> _Element:
        self.budget.spend("elements", 1)
        tag = stream.take(TAG)
        kind, size = struct.unpack(self.order + "II", tag)
        # Up to four bytes may lie within the tag, with their size in the type's upper half.
        small_size = kind >> 16
        if small_size:
            return _Element(kind & 0xFFFF, tag[4 : 4 + small_size])
        body = stream.take(size)
        if kind != COMPRESSED:
            stream.position += -size % TAG  # padding
        return _Element(kind, body)

    def numbers(self, element: _Element) -> np.ndarray:
        numbers = np.frombuffer(element.body, self.order + NUMBER_TYPES[element.kind])
        self.budget.spend("numbers", numbers.size)
        return numbers

    def array(self, stream: _Stream, depth: int) -> tuple[str, Value]:
        """The next array's name and value.

        Octave overstates the size of a text of three or four bytes, and of every cell or struct
        around it. For these, `end` is only an upper bound, and is not skipped to.
        """
        self.budget.spend("elements", 2)  # the array counts too, on top of its parts
        _, size = struct.unpack(self.order + "II", stream.take(TAG))
        if not size:
            return "", np.empty((0, 0))
        end = stream.position + size
        flags, sizes, label = (self.element(stream).body for _ in range(3))
        kind = struct.unpack_from(self.order + "I", flags)[0] & 0xFF  # the lowest byte
        name = str(label, "latin-1")
        if kind not in (CELL, STRUCT, TEXT, SPARSE, *NUMERIC) or depth >= MAX_DEPTH:
            stream.take(end - stream.position)
            return name, None
        shape = tuple(np.frombuffer(sizes, self.order + "u4")[:MAX_DIMENSIONS].tolist())
        value = self.value(stream, kind, shape, end=end, depth=depth + 1)
        if stream.position > end:
            raise EOFError
        if len(shape) != 2:  # it was read only to move past it
            return name, None
        return name, value

    def value(
        self, stream: _Stream, kind: int, shape: tuple[int, ...], *, end: int, depth: int
    ) -> Value:
        """The content of an array of this class, which reaches no further than `end`."""
        rows = shape[0]
        count = math.prod(shape)
        if not count:
            stream.take(end - stream.position)
            return "" if kind == TEXT else np.empty((0, 0))
        if kind == TEXT:
            return self.text(self.element(stream), rows, count)
        if kind == CELL:
            return self.cells(stream, rows, count, depth)
        if kind == STRUCT:
            return self.fields(stream, count, depth)
        parts = []
        while stream.position < end:
            parts.append(self.element(stream))
        matrix_shape = (rows, count // rows)
        # Octave gives a sparse logical matrix the class of a full one.
        if kind == SPARSE or len(parts) >= SPARSE_PARTS:
            return self.sparse(parts, matrix_shape)
        return self.real_or_complex(parts).reshape(matrix_shape, order="F")

    def real_or_complex(self, parts: list[_Element]) -> np.ndarray:
        real, *imaginary = map(self.numbers, parts)
        return real + 1j * imaginary[0] if imaginary else real.astype(float)

    def sparse(self, parts: list[_Element], shape: tuple[int, int]) -> np.ndarray | None:
        """A matrix in compressed-column form, filled in."""
        rows, starts = map(self.numbers, parts[:2])
        if len(starts) != shape[1] + 1 or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
            raise ValueError("columns out of order")
        count = int(starts[-1])
        values = parts[2:]
        if len(values[0].body) == count:  # MATLAB calls a logical matrix's bytes doubles
            values = [_Element(BYTES, part.body) for part in values]
        entries = self.real_or_complex(values)[:count]
        if len(entries) < count:
            raise EOFError
        columns = np.searchsorted(starts, np.arange(count), side="right") - 1
        return self.budget.dense(sp.coo_array((entries, (rows[:count], columns)), shape))

    def cells(self, stream: _Stream, rows: int, count: int, depth: int) -> Value:
        """The rows of a cell array, which the file stores column by column."""
        items = [_plain(self.array(stream, depth)[1]) for _ in range(count)]
        return [items[row::rows] for row in range(rows)]

    def fields(self, stream: _Stream, count: int, depth: int) -> Value:
        """A struct as a dict. An array of `count` > 1 structs is read past, and gives None."""
        (width,) = self.numbers(self.element(stream)).tolist()
        names = self.element(stream).body
        starts = range(0, len(names), width)
        values = [self.array(stream, depth)[1] for _ in range(count * len(starts))]
        if count != 1:
            return None
        padded = (bytes(names[start : start + width]) for start in starts)
        keys = (name.partition(b"\0")[0].decode("latin-1") for name in padded)
        return dict(zip(keys, values, strict=True))

    def text(self, element: _Element, rows: int, count: int) -> Value:
        """A string or, for a character matrix, a column of them."""
        if element.kind != UTF8:
            codes = self.numbers(element).astype("<u4")
            letters = codes.tobytes().decode("utf-32-le", "replace")
        elif len(element.body) == count:  # Octave counts bytes, not characters
            return self.lines(bytes(element.body), rows)
        else:
            letters = str(element.body, "utf-8", "replace")
        return self.lines(letters, rows) if len(letters) == count else None

    def lines(self, by_column: str | bytes, rows: int) -> Value:
        """The rows of a character matrix. Several are padded with blanks to one length."""
        self.budget.spend("elements", rows - 1)
        lines = []
        for row in range(rows):
            line = by_column[row::rows]
            lines.append(line.decode("utf-8", "replace") if isinstance(line, bytes) else line)
        return lines[0] if rows == 1 else [[line.rstrip()] for line in lines]


def _plain(value: Value) -> Value:
    """One number as a number, not as a matrix."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
