"""The compiled core. Importing it also registers the operators under `torch.ops.gmds`."""

from importlib import import_module
from typing import Any

import torch  # noqa: F401  the core is linked against the libraries that this loads

core: Any = import_module("gmds._core")
