"""The modules in which streamcode 0.3 kept its public classes, which its pickles name."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_HOMES = {
    "streamcode.decoder": "streamcode.decoding.decoder",
    "streamcode.encoder": "streamcode.encoding.encoder",
    "streamcode.model": "streamcode.encoding.model",
    "streamcode.packet": "streamcode.spikes.packet",
    "streamcode.shape": "streamcode.spikes.shape",
}


class _Importer:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_HOMES[module.__name__])


sys.meta_path.append(_Importer())  # type: ignore[arg-type]
