"""Dumps as real LAMMPS writes them, in every form, give the clean dump's trajectory."""

import gzip
import re

import pytest
import torch

import gmds
from gmds import GmdsWarning, InputError, Protocol
from gmds.io import read_trajectory
from sample_files import drifting_lattice, reference_run
from support import REFERENCE

NETWORK = drifting_lattice()
PROTOCOL = Protocol(timestep=0.05)
FULL = "format float %.17g"
FORMS = {
    "wrapped": ("custom", "y x vx id", FULL),
    "scaled": ("custom", "id type xs ys zs", f"{FULL} sort -1"),
    "scaled-unwrapped": ("custom", "id xsu ysu", FULL),
    "mixed": ("custom", "element ys id xu", f"{FULL} element C"),
    "flags": ("custom", "id x y z ix iy iz", FULL),
    "headers": ("custom", "id xu yu", f"{FULL} units yes time yes"),
    "atom": ("atom", "", 'format line "%d %d %.17g %.17g %.17g"'),
    "atom-flags": ("atom", "", 'image yes scale no format line "%d %d %.17g %.17g %g %d %d %d"'),
    "frame.*.dump": ("custom", "id x y", FULL),
    "six-digits": ("atom", "", "sort id"),
    "no-ids": ("custom", "type x y", FULL),
}
RUN = "run   $(round(v_strain/v_rate/dt))"
DUMP = f"dump early all custom 400 early id x y\ndump_modify early {FULL}\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("dumps")
    dumps = "".join(
        f"dump d{n} all {style} 400 {name} {columns}\ndump_modify d{n} {options}\n"
        for n, (name, (style, columns, options)) in enumerate(FORMS.items())
    )
    result = reference_run(path, NETWORK, (RUN, dumps + RUN))
    (path / "result").write_text(" ".join(map(str, result)))
    return path


@pytest.fixture(scope="module")
def clean(folder):
    return read_trajectory(folder / "dump.lammpstrj", NETWORK, PROTOCOL)


@pytest.fixture
def frames(folder):
    return re.split("(?=ITEM: TIMESTEP)", (folder / "dump.lammpstrj").read_text())[1:]


@pytest.fixture
def read_text(tmp_path):
    def read(content, network=NETWORK):
        content = content if isinstance(content, bytes) else "".join(content).encode()
        (tmp_path / "dump").write_bytes(content)
        return read_trajectory(tmp_path / "dump", network, PROTOCOL)

    return read


def assert_same(trajectory, clean, count=11, tolerance=1e-12):
    for name in ("time", "positions", "stretch", "stress"):
        actual, expected = getattr(trajectory, name), getattr(clean, name)[:count]
        torch.testing.assert_close(actual, expected, rtol=0, atol=tolerance)


def test_clean_dump_gives_what_lammps_printed(folder, clean):
    ratio, stress = map(float, (folder / "result").read_text().split())
    assert gmds.poisson_ratio(clean).item() == pytest.approx(ratio, abs=1e-7)
    # LAMMPS prints the virial from before the last of its 4000 steps of strain.
    assert clean.stress[-1].item() == pytest.approx(stress * 4000 / 3999, rel=1e-4)
    assert clean.protocol == PROTOCOL.replace(stride=400, strain=0.002)
    assert clean.residual < 1e-7
    assert 0 < clean.displacement.abs().max() < 0.01


@pytest.mark.parametrize("name", list(FORMS)[:-2])
def test_form(folder, clean, name):
    assert_same(read_trajectory(folder / name, folder / "net.data", PROTOCOL), clean)


def test_time_header_beats_the_protocol(folder):
    protocol = read_trajectory(folder / "headers", NETWORK, Protocol(units="lj")).protocol
    assert (protocol.timestep, protocol.rate, protocol.units) == (0.05, 1e-5, "metal")


def test_bead_that_crosses_the_edge(clean, frames, read_text):
    def jumped(frame):
        low, high = map(float, frame.splitlines()[5].split())
        return re.sub(r"(?m)^6 (\S+)", lambda row: f"6 {float(row[1]) + high - low!r}", frame)

    assert_same(read_text([*frames[:4], *map(jumped, frames[4:])]), clean)


def test_encodings(clean, frames, read_text):
    text = "".join(frames)
    assert_same(read_text(text.rstrip()), clean)
    assert_same(read_text(gzip.compress(text.encode())), clean)
    assert_same(read_text(text.replace("\n", " \r\n\r\n").encode("utf-16")), clean)


def test_triclinic_box_and_minimisation_frames(tmp_path, clean):
    relax = "fix       relax"
    early = DUMP + "dump_modify early every 3\n"
    changes = [
        (relax, "change_box all triclinic\n" + early + relax),
        ("reset_timestep 0", "undump early\nreset_timestep 0"),
        (RUN, DUMP + "dump_modify early append yes\n" + RUN),
    ]
    reference_run(tmp_path, NETWORK, *changes)
    text = (tmp_path / "early").read_text()
    assert "xy xz yz" in text
    assert text.count("TIMESTEP") > 20
    assert_same(read_trajectory(tmp_path / "early", NETWORK, PROTOCOL), clean, tolerance=1e-4)


def test_minimisation_frames_without_resetting_the_step(tmp_path):
    relax = "fix       relax"
    changes = [(relax, DUMP + relax), ("reset_timestep 0 time 0.0", "")]
    reference_run(tmp_path, NETWORK, *changes)
    trajectory = read_trajectory(tmp_path / "early", NETWORK, PROTOCOL)
    assert trajectory.residual < 1e-7
    assert trajectory.protocol.rate == pytest.approx(1e-5)
    torch.testing.assert_close(trajectory.strain, 1e-5 * trajectory.time)


def test_run_in_two_parts(tmp_path):
    ratio, _ = reference_run(tmp_path, NETWORK, (RUN, "run 2000\nrun 2000"))
    trajectory = read_trajectory(tmp_path / "dump.lammpstrj", NETWORK, PROTOCOL)
    assert len(trajectory.time) == 11
    assert gmds.poisson_ratio(trajectory).item() == pytest.approx(ratio, abs=1e-7)


def test_frames_repeated_by_a_restart(clean, frames, read_text):
    assert_same(read_text([*frames[:7], *frames[4:]]), clean)
    with pytest.warns(GmdsWarning, match="cut off"):
        assert_same(read_text([*frames[:7], frames[7][:500], *frames[4:]]), clean)


def test_real_restart_that_appends(tmp_path):
    fixes = re.findall("(?m)^fix .*", (REFERENCE / "in.reference").read_text())
    again = ["clear", "read_restart half.1000", "comm_modify cutoff 3", *fixes]
    again += [DUMP + "dump_modify early append yes", "run 3000"]
    first = DUMP + "restart 1000 half\nrun 1900\n"
    reference_run(tmp_path, NETWORK, (RUN, first + "\n".join(again)))
    assert (tmp_path / "early").read_text().count("TIMESTEP\n1200\n") == 2
    trajectory = read_trajectory(tmp_path / "early", NETWORK, PROTOCOL)
    assert trajectory.time.tolist() == [20.0 * frame for frame in range(11)]
    assert trajectory.protocol.strain == pytest.approx(0.002, rel=1e-3)


@pytest.mark.parametrize("kept", [3, 15, 30, 60, 230, 700, -5])
def test_cut_off_last_frame(clean, frames, read_text, kept):
    with pytest.warns(GmdsWarning, match="dropped a frame that is cut off"):
        assert_same(read_text([*frames[:-1], frames[-1][:kept]]), clean, count=10)


def test_cut_off_gzip(clean, frames, read_text):
    with pytest.warns(GmdsWarning, match="cut off"):
        trajectory = read_text(gzip.compress("".join(frames).encode())[:-200])
    assert_same(trajectory, clean, count=10)


def test_start_missing(frames, read_text):
    with pytest.warns(GmdsWarning, match="at step 400, is already strained"):
        assert len(read_text(frames[1:]).time) == 10


def test_frames_after_the_compression(clean, frames, read_text):
    held = frames[-1].replace("\n4000\n", "\n4400\n")
    with pytest.warns(GmdsWarning, match="rate changes after step 4000"):
        assert_same(read_text([*frames, held]), clean)


def test_too_few_digits(folder, clean):
    with pytest.warns(GmdsWarning, match="too few digits.*`dump_modify ID format float %.17g`"):
        trajectory = read_trajectory(folder / "six-digits", NETWORK, PROTOCOL)
    assert_same(trajectory, clean, tolerance=5e-5)


def test_uneven_spacing(frames, read_text):
    with pytest.raises(
        InputError, match=r"step 2000 follows step 1200.*`dump_modify ID every 400`"
    ):
        read_text([*frames[:4], *frames[5:]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ATOMS\n25", "ATOMS\n99999999999", "but the data file has 25.*`dump ID all custom"),
        ("\n6 ", "\n7 ", "line 11: atom 7 is not in the data file"),
        ("\n6 ", "\n3 ", "atom id 3 comes twice"),
        (r"\n6 \S+", "\n6 -nan", "line 11: xu is nan"),
        ("pp pp pp", "pp ss pp", "`boundary p p p`"),
        ("NUMBER OF ATOMS", "NUMBER OF ENTRIES", "no item of a `dump atom`"),
        ("^", "LAMMPS log\n", "a dump starts with `ITEM:`"),
    ],
)
def test_faulty_dump(frames, read_text, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(re.sub(old, new, "".join(frames), count=1))


def test_dumps_that_show_something_else(folder, frames, read_text, monkeypatch):
    with pytest.raises(InputError, match="lack the id, x or y"):
        read_trajectory(folder / "no-ids", NETWORK)
    with pytest.raises(InputError, match="needs at least 2"):
        read_text(frames[:1])
    with pytest.raises(InputError, match=r"no compression.*`fix ID all deform"):
        read_text([frames[0].replace("\n0\n", f"\n{step}\n") for step in range(5)])
    order = torch.randperm(25, generator=torch.Generator().manual_seed(0))
    other = NETWORK.replace(
        positions=NETWORK.positions[order], bonds=order.argsort()[NETWORK.bonds]
    )
    with pytest.raises(InputError, match="does not show the data file's network"):
        read_text(frames, other)
    monkeypatch.setattr("gmds.io.recording.MAX_DUMPED_POSITIONS", 500)
    with pytest.raises(InputError, match="over the limit of 5 frames"):
        read_text(frames)
