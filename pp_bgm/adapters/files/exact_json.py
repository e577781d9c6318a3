"""Nets, tables and controllers as strict JSON values, with nothing rounded or lost.

The libraries' own JSON keeps 15 decimal places, turns inf into NaN, and drops the zone of a datetime index.
What JSON has no form for is a dict whose "$" names its type.
"""

import base64
import datetime as dt
import importlib
import json
import math
import sys
from typing import Any

import numpy as np
import pandapipes
import pandapower
import pandas as pd
from pandapipes.io.io_utils import isinstance_partial
from pandapipes.multinet.create_multinet import MultiNet, create_empty_multinet
from pandapower.io_utils import JSONSerializableClass, PPJSONEncoder

from pp_bgm.adapters.profiles.timeline import NAIVE, clock_of

_TYPE = "$"
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_NETS = {
    "multinet": (MultiNet, create_empty_multinet),
    "heat_net": (pandapipes.pandapipesNet, pandapipes.create_empty_network),
    "power_net": (pandapower.pandapowerNet, pandapower.create_empty_network),
}
_LONG = 1000  # a longer array of floats is written as base64, which is quicker and shorter than digits


def _tagged(kind: str, value: Any, **more: Any) -> dict[str, Any]:
    return {_TYPE: kind, "value": value, **more}


class Encoder:
    def __init__(self) -> None:
        self._shared: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id is not used again

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else _tagged("float", str(value))
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if type(value) in _COLLECTIONS.values():
            return _tagged(type(value).__name__, self.encode(list(value)))
        for name, (kind, _) in _NETS.items():
            if isinstance(value, kind):
                return _tagged(name, self.encode({k: v for k, v in value.items() if not k.startswith("_")}))
        if isinstance(value, dict):
            if all(isinstance(key, str) and key != _TYPE for key in value):
                return {key: self.encode(item) for key, item in value.items()}
            return _tagged("dict", self.encode([list(pair) for pair in value.items()]))
        if type(value) is pd.DataFrame or isinstance(value, JSONSerializableClass):
            return self._once(value)
        return self._scalar(value) or self._array(value) or self._by_library(value)

    def _once(self, value: Any) -> dict[str, Any]:
        """Hundreds of controllers may play one frame."""
        if id(value) in self._shared:
            return _tagged("same", self._shared[id(value)][0])
        number = len(self._shared)
        self._shared[id(value)] = number, value
        if isinstance(value, pd.DataFrame):
            cells = [self._values(column) for _, column in value.items()]
            return _tagged(
                "frame", cells, index=self.encode(value.index), columns=self.encode(value.columns), id=number
            )
        kind = type(value)
        return _tagged(
            "object", self.encode(value.to_dict()), module=kind.__module__, name=kind.__name__, id=number
        )

    def _scalar(self, value: Any) -> dict[str, Any] | None:
        if value is pd.NA or value is pd.NaT:
            return _tagged("missing", "NA" if value is pd.NA else "NaT")
        if isinstance(value, dt.datetime | dt.timedelta | np.datetime64 | np.timedelta64):
            return _tagged("time", self._values(pd.Index([value])))
        return _tagged("date", value.isoformat()) if isinstance(value, dt.date) else None

    def _array(self, value: Any) -> dict[str, Any] | None:
        if isinstance(value, pd.MultiIndex):
            levels = [value.get_level_values(i) for i in range(value.nlevels)]
            return _tagged("levels", self.encode(levels))
        if isinstance(value, pd.RangeIndex):
            return _tagged("range", [value.start, value.stop, value.step], name=self.encode(value.name))
        if isinstance(value, pd.Index):
            return _tagged(
                "index",
                self._values(value),
                name=self.encode(value.name),
                freq=getattr(value, "freqstr", None),
            )
        if type(value) is pd.Series:
            return _tagged(
                "series", self._values(value), index=self.encode(value.index), name=self.encode(value.name)
            )
        if isinstance(value, np.ndarray):
            return _tagged("array", self._values(value.ravel()), shape=list(value.shape))
        return None

    def _values(self, values: Any) -> dict[str, Any]:
        dtype = values.dtype
        if dtype.kind in "mM":
            times = pd.Index(values)
            return {
                "dtype": f"{dtype.kind}8[{times.unit}]",
                "clock": clock_of(times),
                "data": times.asi8.tolist(),
            }
        if isinstance(dtype, pd.CategoricalDtype):
            codes = pd.Categorical(values).codes.tolist()
            return {
                "dtype": "category",
                "of": self.encode(dtype.categories),
                "ordered": dtype.ordered,
                "data": codes,
            }
        if dtype == np.float64 and len(values) > _LONG:
            return {
                "dtype": "float64",
                "data": base64.b64encode(np.asarray(values, "<f8").tobytes()).decode(),
            }
        return {"dtype": str(dtype), "data": self.encode(values.tolist())}

    def _by_library(self, value: Any) -> dict[str, Any]:
        return _tagged("library", json.dumps(value, cls=PPJSONEncoder, isinstance_func=isinstance_partial))


class Decoder:
    def __init__(self) -> None:
        self._shared: dict[int, Any] = {}

    def decode(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self.decode(item) for item in data]
        if not isinstance(data, dict):
            return data
        if _TYPE not in data:
            return {key: self.decode(item) for key, item in data.items()}
        value = self._build(data[_TYPE], data["value"], data)
        if "id" in data:
            self._shared[data["id"]] = value
        return value

    def _build(self, kind: str, value: Any, data: dict[str, Any]) -> Any:
        name = self.decode(data.get("name"))
        match kind:
            case "float":
                return float(value)
            case "dict":
                return dict(self.decode(value))
            case "same":
                return self._shared[value]
            case "missing":
                return pd.NA if value == "NA" else pd.NaT
            case "time":
                return self._values(value)[0]
            case "date":
                return dt.date.fromisoformat(value)
            case "levels":
                return pd.MultiIndex.from_arrays(self.decode(value))
            case "range":
                return pd.RangeIndex(*value, name=name)
            case "index":
                values = self._values(value)
                index = pd.Index(values, values.dtype, name=name, tupleize_cols=False)
                return type(index)(index, freq=data["freq"]) if data["freq"] else index
            case "series":
                return self._series(value).set_axis(self.decode(data["index"])).rename(name)
            case "array":
                return np.asarray(self._values(value)).reshape(data["shape"])
            case "frame":
                index = self.decode(data["index"])
                frame = pd.DataFrame(dict(enumerate(map(self._series, value))), None if value else index)
                return frame.set_axis(index).set_axis(self.decode(data["columns"]), axis=1)
            case "object":
                return _serializable_class(data["module"], name).from_dict(self.decode(value))
            case "library":
                return pandapipes.from_json_string(value)
            case _ if kind in _COLLECTIONS:
                return _COLLECTIONS[kind](self.decode(value))
        return self._net(kind, self.decode(value))

    def _net(self, kind: str, entries: dict[str, Any]) -> Any:
        net = _NETS[kind][1]()  # an empty net has the private entries that its solver expects
        for key in [key for key in net if not key.startswith("_")]:
            del net[key]
        net.update(entries)
        return net

    def _series(self, values: dict[str, Any]) -> pd.Series:
        array = self._values(values)
        return pd.Series(array, dtype=array.dtype)

    def _values(self, values: dict[str, Any]) -> Any:
        dtype, data = values["dtype"], values["data"]
        if "clock" in values:
            times = pd.Index(np.array(data, np.int64).view(dtype))
            zoned = dtype.startswith("M") and values["clock"] != NAIVE
            return times.tz_localize("UTC").tz_convert(values["clock"]) if zoned else times
        if dtype == "category":
            return pd.Categorical.from_codes(data, self.decode(values["of"]), values["ordered"])
        if isinstance(data, str):
            return np.frombuffer(base64.b64decode(data), "<f8").astype(float)
        if dtype == "object":
            return np.fromiter(self.decode(data), object, len(data))  # a cell may be a list
        kind = pd.api.types.pandas_dtype(dtype)
        return (np.array if isinstance(kind, np.dtype) else pd.array)(self.decode(data), dtype=kind)


def _serializable_class(module: str, name: str) -> Any:
    """A file may name a class, but cannot have any module imported beyond the two libraries."""
    ours = module.split(".")[0] in ("pandapower", "pandapipes")
    kind = getattr(importlib.import_module(module) if ours else sys.modules.get(module), name, None)
    if not (isinstance(kind, type) and issubclass(kind, JSONSerializableClass)):
        raise ImportError(f"{module}.{name}")
    return kind
