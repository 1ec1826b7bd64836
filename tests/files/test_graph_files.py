"""`.pt` trajectories, written here from LAMMPS runs as the paper's datasets are described."""

import gzip
import json
import os
import pickle
import shutil
import sys
import zipfile
from functools import partial
from random import Random

import numpy as np
import pytest
import torch
from torch_geometric.data import Data
from torch_geometric.utils import to_undirected
from typer.testing import CliRunner

import gmds
from gmds import GmdsWarning, InputError
from gmds.cli import build_app
from gmds.evaluation import evaluate
from gmds.training.runs import find_runs, load_run, load_runs
from graph_files import write_graphs
from sample_files import reference_run
from support import FIXTURES, PLAIN, REFERENCE, warnings_raised

SMALL = REFERENCE / "networks" / "small.data"
NO_TURNING = ("linear 1 1 0", "linear 1 1 1 angular")  # as in the paper's runs
STEP = {"timestep": 0.05}
LEGACY = partial(torch.save, _use_new_zipfile_serialization=False)


def plain_pickle(frames, path):
    path.write_bytes(pickle.dumps(frames))


@pytest.fixture(scope="module")
def dumped(tmp_path_factory):
    """The folder of a run of 106 frames, and that run."""
    folder = tmp_path_factory.mktemp("run")
    reference_run(folder, gmds.Network.read(PLAIN), NO_TURNING, strain=0.0021, every=2)
    return folder, load_run(find_runs(folder)[0], STEP)


@pytest.fixture
def write(dumped, tmp_path):
    """Save the first `frames` frames of that run."""

    def write_file(frames=6, name="chunk_0.pt", **how):
        return write_graphs(tmp_path / name, dumped[1].sampled(1, frames - 1, 40), **how)

    return write_file


def load(path, **settings):
    return load_run(*find_runs(path), settings)


def rms(values):
    return values.square().mean().sqrt().item()


def test_a_file_gives_the_run_with_more_digits_than_its_positions(dumped, write):
    truth = dumped[1]
    rounding = rms(truth.positions.float() - truth.positions)
    for exact, most in (((), 1.001), (("lengths",), 0.4), (("lengths", "vectors"), 0.15)):
        (found,) = load_runs(find_runs(write(106, exact=exact)))
        read = found.trajectory
        assert rms(read.positions - truth.positions) < most * rounding
        assert found.doubts == {}
    assert "assumed --rate 1e-05, mass 1e+06" in found.notes[-1]
    assert (read.protocol.stride, read.protocol.timestep) == (200, 0.01)
    assert read.protocol.rate == pytest.approx(1e-5, rel=1e-9)
    assert read.residual < 1e-12
    assert gmds.poisson_ratio(read).item() == pytest.approx(
        gmds.poisson_ratio(truth).item(), abs=1e-9
    )
    torch.testing.assert_close(read.stress, truth.stress, rtol=0, atol=1e-7)


def test_a_box_in_single_precision_keeps_the_rate_and_wrong_settings_still_show(dumped, write):
    path = write(106, bound=np.float32)
    read = load(path)
    torch.testing.assert_close(read.strain, dumped[1].strain, rtol=0, atol=1e-12)
    assert gmds.poisson_ratio(read).item() == pytest.approx(
        gmds.poisson_ratio(dumped[1]).item(), abs=1e-4
    )
    with pytest.warns(GmdsWarning, match="friction time 30 does not fit"):
        load(path, damp=30.0)
    with pytest.warns(GmdsWarning, match="force field does not fit|no rest lengths") as raised:
        load(path, lj=(0.01, 1.0, 1.122))
    assert len(raised) == 2


def both_directions(frames):
    for frame in frames:
        frame.edge_index, frame.edge_attr = to_undirected(frame.edge_index, frame.edge_attr)


def three_columns(frames):
    for frame in frames:
        frame.x = torch.nn.functional.pad(frame.x, (0, 1))


def views_and_extras(frames):
    whole = torch.stack([frame.x.T for frame in frames])
    for index, (frame, x) in enumerate(zip(frames, whole, strict=True)):
        frame.x, frame.time, frame.fixed = x.T, np.int64(index), torch.zeros(3, dtype=torch.bool)


def first_layout(frames):
    """Before version 2, the fields were the object's own attributes."""
    for frame in frames:
        fields = {"y": None, "pos": None, **frame.to_dict()}
        vars(frame).clear()
        vars(frame).update(fields)


def as_from_a_gpu(frames, path):
    """Only the name of the device differs."""
    torch.save(frames, path)
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    name = next(name for name in entries if name.endswith("data.pkl"))
    assert b"X\3\0\0\0cpu" in entries[name]
    entries[name] = entries[name].replace(b"X\3\0\0\0cpu", b"X\6\0\0\0cuda:0")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def gzipped(frames, path):
    torch.save(frames, path)
    path.write_bytes(gzip.compress(path.read_bytes()))


@pytest.mark.parametrize(
    "how",
    [
        {"save": LEGACY},
        {"save": plain_pickle},
        {"save": partial(torch.save, pickle_protocol=5)},
        {"save": as_from_a_gpu},
        {"save": gzipped, "name": "any name"},
        {"module": "network_minimal", "slots": True},
        {"bound": np.float64},
        {"bound": partial(torch.tensor, dtype=torch.float64)},
        {"change": both_directions},
        {"change": three_columns},
        {"change": views_and_extras},
        {"change": first_layout, "save": LEGACY},
        {"change": lambda frames: [frames[0], *frames]},
    ],
)
def test_every_form_gives_the_same_run(write, tmp_path, how):
    expected = load(path := write())
    path.unlink()
    write(**how)
    found = load(tmp_path)
    assert len(found.network.bonds) == len(expected.network.bonds)
    for name in ("time", "positions", "box", "stress"):
        torch.testing.assert_close(getattr(found, name), getattr(expected, name), rtol=0, atol=1e-9)
    assert not {"network", "network_minimal"} & set(sys.modules)


@pytest.mark.parametrize("save", [torch.save, LEGACY, plain_pickle])
def test_a_forbidden_callable_is_refused_and_not_called(write, tmp_path, save):
    marker = tmp_path / "marker"

    class Marks:
        def __reduce__(self):
            return os.mkdir, (str(marker),)

    path = write(change=lambda frames: frames[2].update({"note": Marks()}) and None, save=save)
    with pytest.raises(InputError, match=r"chunk_0.pt, frame 2: it names 'posix.mkdir'"):
        load(path)
    assert not marker.exists()
    pickle.loads(pickle.dumps(Marks()))  # which shows that an ordinary reader would have called it
    assert marker.exists()


def edit(name, how):
    def change(frames):
        frames[3][name] = how(frames[3][name])

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frames: {"frames": frames}, "holds a dict, not a list"),
        (lambda frames: [frames], "frame 0 is a list, not a Data"),
        (lambda frames: frames[:3], "has 3 frames"),
        (lambda frames: frames[:3] + frames[4:], "frame 3: the box changes by"),
        (lambda frames: frames[:1] * 5, "the box does not change"),
        (lambda frames: [*frames, Data()], "frame 6 has no x"),
        (edit("x", lambda x: x * torch.nan), "frame 3: x holds the value nan"),
        (edit("x", lambda x: x.half()), "frame 3: x must be .* not float16"),
        (edit("x", lambda x: x.repeat(1, 2)), r"frame 3: x has shape \(\d+, 4\)"),
        (edit("x", lambda x: 1e-3 * x), "frame 3: nodes .* x must hold positions"),
        (edit("edge_index", lambda ends: ends + 1), "frame 3: edge_index names node"),
        (edit("edge_index", lambda ends: ends.flip(1)), "frame 3: edge_index is not that of"),
        (edit("edge_attr", lambda columns: 2 * columns), "frame 3: K of edge 0 is"),
        (edit("box", lambda _: [0.0, 1.0]), "frame 3 has a list as its box"),
    ],
)
def test_other_content_is_refused_by_file_frame_and_value(write, change, message):
    with pytest.raises(InputError, match=f"chunk_0.pt.*{message}"):
        load(write(change=change))


@pytest.mark.parametrize("save", [torch.save, LEGACY, plain_pickle])
def test_damage_gives_an_input_error_or_a_finite_run(write, save):
    path, random = write(4, save=save), Random(0)
    content = path.read_bytes()
    for share in (0, 0.001, 0.02, 0.5, 0.99):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=r"chunk_0.pt .*(cut short|is empty)"):
            load(path)
    for _ in range(25):
        at = random.randrange(2500)
        path.write_bytes(content[:at] + random.randbytes(1) + content[at + 1 :])
        try:
            with warnings_raised():
                assert load(path).stress.isfinite().all()
        except InputError as error:
            assert path.name in str(error)


def test_files_and_folders_mix_and_models_are_no_runs(dumped, write, tmp_path):
    first, second = write(), write(name="chunk_1.pt")
    model = shutil.copy(FIXTURES / "model-v2" / "model.pt", tmp_path)
    assert [files.path for files in find_runs([second, tmp_path, dumped[0]])] == [
        second,
        first,
        dumped[0],
    ]
    with pytest.raises(InputError, match="is a model file"):
        find_runs(model)
    torch.save({"weight": torch.zeros(2)}, tmp_path / "other.pt")
    with pytest.warns(GmdsWarning, match="skipped .*other.pt"):
        assert len(find_runs(tmp_path)) == 2


@pytest.mark.parametrize(
    ("preset", "options"), [("fast", {"strides_per_run": 1}), ("paper", {"width": 8})]
)
def test_training_reads_them_and_overwrites_none(write, tmp_path, preset, options):
    path = write(8)
    content = path.read_bytes()
    with pytest.raises(InputError, match="would overwrite the input"):
        gmds.train(tmp_path, path, preset=preset)
    assert path.read_bytes() == content
    result = gmds.train(path, tmp_path / "model.pt", preset=preset, epochs=1, options=options)
    assert result["step_range"][0] == 0.2
    assert np.isfinite(result["losses"]).all()
    assert [files.path for files in find_runs(tmp_path)] == [path]


def benchmark_ratio(box):
    along, across = box[103] / box[3] - 1
    return -(across / along).item()


def test_the_benchmark_scores_the_box_from_frame_3_to_103(dumped, write):
    path = write(106)
    words = ["evaluate", str(path), "--model", "none", "--benchmark", "--json"]
    (score,) = json.loads(CliRunner().invoke(build_app(), words).stdout)["runs"]
    assert score["run"] == str(path)
    assert score["lammps_ratio"] == pytest.approx(benchmark_ratio(dumped[1].box), abs=1e-9)
    assert score["predicted_ratio"] == pytest.approx(score["lammps_ratio"], abs=0.005)
    with pytest.raises(InputError, match="is a file, not a folder"):
        evaluate(path, path)
    with pytest.raises(InputError, match="leave out --step"):
        evaluate(path, benchmark=True, step=50)
    with pytest.raises(InputError, match="before step 103"):
        evaluate(write(), model="none", benchmark=True)


def test_a_short_first_interval_as_after_minimize(tmp_path):
    late = ("reset_timestep 0", "reset_timestep 27")
    network = gmds.Network.read(SMALL)
    reference_run(
        tmp_path,
        network,
        late,
        ("sort id format float %.17g", "first yes format float %.17g"),
        strain=0.0021,
        every=2,
    )
    truth = gmds.io.read_trajectory(tmp_path / "dump.lammpstrj", network, gmds.Protocol(**STEP))
    assert truth.time[1] == pytest.approx(13 * 0.05)
    path = write_graphs(tmp_path / "chunk_0.pt", truth)
    (score,) = evaluate(path, model="none", benchmark=True)["runs"]
    assert score["lammps_ratio"] == pytest.approx(benchmark_ratio(truth.box), abs=5e-5)
    assert score["predicted_ratio"] == pytest.approx(score["lammps_ratio"], abs=1e-3)
