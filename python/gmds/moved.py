"""Import paths of earlier releases. Each gives the very module that now lives elsewhere."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "gmds.api": "gmds.design.optimize",
    "gmds.physics.barostat": "gmds.paper.piston",
    "gmds.physics.native": "gmds.native",
    "gmds.report": "gmds.design.report",
    "gmds.simulator.paper": "gmds.paper.stepper",
    "gmds.simulator.paper_itpo": "gmds.paper.itpo",
    "gmds.simulator.paper_network": "gmds.paper.network",
    "gmds.simulator.paper_settings": "gmds.paper.settings",
    "gmds.sweep": "gmds.design.sweep",
    "gmds.training.datasets": "gmds.datasets",
    "gmds.training.evaluation": "gmds.evaluation",
    "gmds.training.paper": "gmds.paper.recipe",
    "gmds.training.static": "gmds.paper.static",
    "gmds.training.tuning": "gmds.paper.tuning",
    "gmds.training.tuning_searches": "gmds.paper.tuning_searches",
    "gmds.training.tuning_study": "gmds.paper.tuning_study",
}


def _new_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class Redirection:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _new_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        new = import_module(_new_name(old) or old).__name__
        # Its loaded parts too: importing one later would hide a function of the same name.
        for name, loaded in list(sys.modules.items()):
            if name == new or name.startswith(f"{new}."):
                sys.modules[old + name.removeprefix(new)] = loaded
