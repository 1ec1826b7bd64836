import gzip
import re

import pytest

import gmds
from gmds.lammps.reference import compress_reference
from gmds.lammps.script import validation_script
from support import AUXETIC, PLAIN, run

HAND_TUNED = gmds.Protocol(timestep=2.0, piston_damp=50000.0)


@pytest.mark.parametrize(
    ("path", "settings", "ratio", "stress"),
    [
        (PLAIN, {"strain": 0.00046}, 0.3882, 6.562e-4),
        (AUXETIC, {"strain": 0.00046}, -0.2995, 3.138e-4),
        (PLAIN, {"timestep": 0.05}, 0.4157, 1.3269e-2),
        (AUXETIC, {"timestep": 0.05, "lj": gmds.LennardJones()}, -0.2068, 8.471e-3),
    ],
)
def test_the_reference_table(path, settings, ratio, stress):
    trajectory = gmds.compress(path, engine="lammps", **settings)
    assert gmds.poisson_ratio(trajectory).item() == pytest.approx(ratio, abs=2e-4)
    assert trajectory.stress[-1].item() == pytest.approx(stress, rel=1e-3)


@pytest.mark.parametrize("settings", [{}, {"axis": "y", "strain": -0.005, "pressure": 100.0}])
def test_the_stand_alone_script_repeats_the_run(tmp_path, settings):
    network, protocol = gmds.Network.read(AUXETIC), HAND_TUNED.replace(**settings)
    name = 'a $b #1 "c".data'
    network.write(tmp_path / name)
    (tmp_path / "in.validate").write_text(validation_script(network, protocol, name))
    printed = run("lmp", "-in", "in.validate", "-log", "none", cwd=tmp_path).stdout
    ratio, stress = re.search(r"^RESULT poisson_ratio (\S+) stress (\S+)", printed, re.M).groups()
    trajectory = compress_reference(network, protocol)
    assert float(ratio) == pytest.approx(gmds.poisson_ratio(trajectory).item(), abs=1e-7)
    assert float(stress) == pytest.approx(trajectory.stress[-1].item(), rel=1e-7)


def test_the_dump_holds_every_frame_under_an_awkward_name(tmp_path):
    dump = tmp_path / "100% * $x.lammpstrj.gz"
    trajectory = compress_reference(gmds.Network.read(PLAIN), HAND_TUNED, dump=dump)
    text = gzip.decompress(dump.read_bytes()).decode()
    assert list(tmp_path.iterdir()) == [dump]
    assert text.count("ITEM: TIMESTEP") == len(trajectory.time) == 11
    last_bead = [float(word) for word in text.split()[-2:]]
    assert last_bead == pytest.approx(trajectory.positions[-1, -1].tolist(), abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"timestep": 0.2, "piston_damp": 1000}, "timestep 0.2 is unstable for the barostat"),
        ({"timestep": 20.0, "piston_damp": 1e7}, "timestep 20 is unstable for the stiffest bond"),
        # This one passes the estimate, and is caught while it runs.
        ({"timestep": 6.25, "piston_damp": 1e6}, "became unstable at timestep 6.25"),
    ],
)
def test_an_unstable_run_names_the_timestep_and_leaves_no_dump(tmp_path, settings, message):
    with pytest.raises(gmds.LammpsError, match=message):
        compress_reference(gmds.Network.read(PLAIN), gmds.Protocol(**settings), dump=tmp_path / "d")
    assert not list(tmp_path.iterdir())
