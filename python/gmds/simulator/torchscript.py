"""Writing a model file: all of Python's use of TorchScript, which is deprecated upstream."""

import io
import json
import warnings
import zipfile
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import torch
from torch import Tensor, nn

from gmds.errors import GmdsError
from gmds.io.atomic import PathLike, replacing
from gmds.simulator import model_file
from gmds.simulator.graph import EDGE_FEATURES, HISTORY, Graph, predict


def write_model(
    path: PathLike,
    module: nn.Module,
    metadata: dict[str, Any],
    *,
    trained: nn.Module,
    trial: Callable[[Any], Tensor] = lambda network: predict(network, trial_graph()),
) -> None:
    """Script `module`, and keep the file only if its `trial` gives what `trained`'s does."""
    weights = module.state_dict()
    if not all(weight.isfinite().all() for weight in weights.values()):
        raise GmdsError("training diverged: the weights are not finite; lower the learning rate")
    complete = {
        **metadata,
        "format_version": model_file.FORMAT_VERSION,
        "history": HISTORY,
        "view": model_file.view_of(metadata),
        "versions": {name: version(name) for name in model_file.LIBRARIES},
        "weights": {name: model_file.describe_weight(value) for name, value in weights.items()},
    }
    extra = {model_file.METADATA_NAME: json.dumps(complete, indent=1, allow_nan=False)}
    archive = io.BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        warnings.filterwarnings("ignore", message=".*torch.jit.*")
        torch.jit.save(torch.jit.script(module.eval()), archive, extra)
        contents = _without_debug_records(archive)
        reloaded = torch.jit.load(io.BytesIO(contents))
        expected = trial(trained.eval())
        error = (trial(reloaded) - expected).norm()
    if not error <= 1e-3 * expected.norm():
        raise GmdsError(f"the exported network differs from the trained one by {error:.3g}")
    with replacing(path) as scratch:
        scratch.write_bytes(contents)
        model_file.read_model(scratch)


def _without_debug_records(archive: io.BytesIO) -> bytes:
    """They hold paths of the machine that exported the model."""
    cleaned = io.BytesIO()
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(cleaned, "w") as target:
        for name in source.namelist():
            if not name.endswith(".debug_pkl"):
                # Uncompressed, so that the fix can verify every checksum.
                target.writestr(zipfile.ZipInfo(name), source.read(name))
    return cleaned.getvalue()


def trial_graph(n_beads: int = 30, n_edges: int = 120) -> Graph:
    random = torch.Generator().manual_seed(0)
    history = 1e-5 * torch.randn(n_beads, HISTORY, 2, generator=random, dtype=torch.float64)
    return Graph(
        history,
        torch.randint(n_beads, (2, n_edges), generator=random),
        torch.rand(n_edges, EDGE_FEATURES, generator=random),
        torch.cat([history.square().mean(dim=(0, 2)), history.new_tensor([1.2, 0.8, 1.0, 0.8])]),
    )
