"""One hydraulic run of EPANET 2.3, by the library that owa-epanet ships.

The library is opened by its path. The package's own bindings go by its name, which wntr's older EPANET shares, so
they fail in any process that has run wntr.
"""

import ctypes
import importlib.util
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

# The toolkit's codes.
_PRESSURE, _DURATION, _REPORT_STEP, _REPORT_START, _PRESSURE_UNITS, _PSI = 11, 0, 5, 6, 25, 0
_UNBALANCED, _FIRST_ERROR, _LONGEST_MESSAGE = 1, 100, 255


class Run(NamedTuple):
    lowest: Float[np.ndarray, " D"]  # psi, at each junction asked for, over the reporting times
    balanced: bool


def library_path() -> Path | None:
    """None where owa-epanet is not installed."""
    bindings = importlib.util.find_spec("epanet") and importlib.util.find_spec("epanet.toolkit")
    found = Path(bindings.origin).parent.glob("*epanet2.*") if bindings and bindings.origin else ()
    return next((path for path in found if path.suffix in (".so", ".dylib", ".dll")), None)


def simulate(library: Path, text: str, junctions: list[str]) -> Run | str:
    """Or why the model did not run to its end."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.inp")).write_text(text, encoding="utf-8")
        project = _Project(library)
        try:
            return project.run(path, junctions)
        except RuntimeError as refusal:
            return str(refusal)
        finally:
            for name in ("closeH", "close", "deleteproject"):
                project.library[f"EN_{name}"](project.handle)


class _Project:
    def __init__(self, library: Path) -> None:
        self.library, self.handle, self.warning = ctypes.CDLL(str(library)), ctypes.c_void_p(), 0
        self.library.EN_createproject(ctypes.byref(self.handle))

    def call(self, name: str, *arguments: Any) -> None:
        self.warning = getattr(self.library, f"EN_{name}")(self.handle, *arguments)
        if self.warning >= _FIRST_ERROR:
            message = ctypes.create_string_buffer(_LONGEST_MESSAGE + 1)
            self.library.EN_geterror(self.warning, message, _LONGEST_MESSAGE)
            raise RuntimeError(message.value.decode("latin-1"))

    def get(self, kind: Any, name: str, *arguments: Any) -> Any:
        """What a function leaves in its last argument."""
        self.call(name, *arguments, ctypes.byref(result := kind()))
        return result.value

    def run(self, path: Path, junctions: list[str]) -> Run | str:
        self.call("open", os.fsencode(path), os.fsencode(os.devnull), b"")
        self.call("openH")
        self.call("setoption", _PRESSURE_UNITS, ctypes.c_double(_PSI))
        indices = [self.get(ctypes.c_int, "getnodeindex", name.encode()) - 1 for name in junctions]
        times = (_DURATION, _REPORT_STEP, _REPORT_START)
        duration, step, start = (self.get(ctypes.c_long, "gettimeparam", code) for code in times)
        pressures = np.zeros(self.get(ctypes.c_int, "getcount", 0))
        lowest, balanced, due, more = np.full(len(indices), np.inf), True, min(start, duration), True
        self.call("initH", 0)  # Nothing is saved.
        while more:
            time = self.get(ctypes.c_long, "runH")
            balanced &= self.warning != _UNBALANCED
            if time >= due:
                self.call("getnodevalues", _PRESSURE, pressures.ctypes.data_as(ctypes.c_void_p))
                lowest, due = np.minimum(lowest, pressures[indices]), due + step
            more = self.get(ctypes.c_long, "nextH") > 0
        return Run(lowest, balanced) if time >= duration and np.isfinite(lowest).all() else f"it stops after {time:,} s"
