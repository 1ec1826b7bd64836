"""A mutated file gives a finite result or an InputError, and nothing else.

GMDS_FUZZ sets the number of mutants for each file.
"""

import gzip
import os
import random
import re
import warnings
from contextlib import suppress

import pytest
import torch

import gmds
from gmds import GmdsWarning, InputError, Network, Protocol
from gmds.training.runs import find_runs, load_run, write_protocol
from sample_files import SECTIONS, data_text

MUTANTS = int(os.environ.get("GMDS_FUZZ", "150"))
WORDS = [
    *b"0 1 -1 2 0.5 1e-320 1e308 -1e308 1e99 1e999 nan -inf 9999999999999 2147483648".split(),
    *b'* 1*9 # & $k ${k} " """ % , ; x xs id ITEM: TIME Atoms Bonds Masses atoms null []'.split(),
    *(b"", b"\n", b"\0", b"\xff\xfe", "٣".encode(), "²".encode(), b"9" * 5000),
]
SCRIPT = """variable k equal 0.75
units metal
bond_style harmonic
pair_style lj/cut 1.1
pair_coeff * * 0.01 1.0
labelmap bond 1 edge
bond_coeff edge ${k} &
  1.0
angle_coeff 1* 0.01 "170"
mass * 2.0
"""


def mutate(content, chance):
    if chance.random() < 0.05:
        content = gzip.compress(content, mtime=0)
    for _ in range(chance.choice([1, 1, 2, 4])):
        pieces = re.split(chance.choice([rb"(\s+)", rb"(\s+)", rb"([\s,;])", rb"(?<=\n)"]), content)
        here, there = (chance.randrange(len(pieces)) for _ in range(2))
        match chance.randrange(8):
            case 0:
                pieces[here], pieces[there] = pieces[there], pieces[here]
            case 1:
                pieces.insert(here, pieces[there])
            case 2:
                del pieces[here : here + chance.choice([1, 3, 1000])]
            case 3:
                pieces[here] = pieces[here][:-1] + chance.randbytes(1)
            case 4:
                pieces = [chance.choice(WORDS) if p == pieces[here] else p for p in pieces]
            case _:
                pieces[here - here % 2] = chance.choice(WORDS)
        content = b"".join(pieces)
    return content


def read_network(folder):
    return vars(Network.read(folder / "data", coefficients=folder / "script")).values()


def read_run(folder):
    return vars(load_run(find_runs(folder)[0])).values()


def read_curve(folder):
    return gmds.io.read_curve(folder / "curve")


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("data", read_network),
        ("script", read_network),
        ("dump", read_run),
        ("protocol.json", read_run),
        ("curve", read_curve),
    ],
)
def test_mutants(tmp_path, name, reader):
    warnings.simplefilter("ignore", GmdsWarning)
    more = {"Atom Type Labels": ["1 a", "2 b"], "Pair Coeffs": ["1 0.1 1", "2 0.1 1"]}
    (tmp_path / "data").write_text(data_text({**more, **SECTIONS}))
    (tmp_path / "script").write_text(SCRIPT)
    (tmp_path / "curve").write_text("Title\nstrain (%);stress\n0;0\n0,5;0,25\n1;1,5\n")
    write_protocol(tmp_path, protocol := Protocol(stride=20000))
    gmds.io.write_dump(tmp_path / "dump", gmds.compress(tmp_path / "data", protocol, model="none"))

    original, chance, results = (tmp_path / name).read_bytes(), random.Random(0), 0
    for _ in range(MUTANTS):
        (tmp_path / name).write_bytes(mutate(original, chance))
        with suppress(InputError):
            assert all(v.isfinite().all() for v in reader(tmp_path) if torch.is_tensor(v))
            results += 1
    assert 0 < results < MUTANTS
