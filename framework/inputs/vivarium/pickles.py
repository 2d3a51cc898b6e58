"""The pickles in which PyTables stores lists and dicts, read as data alone."""

import io
import pickle
import pickletools
from typing import Any, NoReturn

# These build text, numbers and containers. None of them imports, calls or makes an object.
_PLAIN = {"NONE", "INT", "LONG", "FLOAT", "STRING", "UNICODE", "LIST", "TUPLE", "DICT"}
_STRUCTURE = {"MARK", "APPEND", "SETITEM", "PUT", "GET", "STOP"}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> NoReturn:
        raise ValueError(f"it names {module}.{name}")


def plain_value(stored: bytes) -> Any:
    """The value of a pickle of protocol 0. Anything but plain data is a ValueError, raised before any is built."""
    for operation, argument, _ in pickletools.genops(stored):
        if operation.name not in _PLAIN | _STRUCTURE:
            raise ValueError("it is a pickled Python object, which could run code")
        if operation.name == "PUT" and not 0 <= int(argument or 0) <= len(stored):
            raise ValueError("it is damaged")
    try:
        return _Unpickler(io.BytesIO(stored), encoding="utf-8").load()
    except (pickle.UnpicklingError, AttributeError, LookupError, TypeError, OverflowError):
        raise ValueError("it is damaged") from None
