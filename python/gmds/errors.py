"""What gmds raises. Every message names the cause and, where there is one, the remedy."""


class GmdsError(Exception):
    """Base of every error that gmds raises on purpose."""


class InputError(GmdsError, ValueError):
    """A file, network or setting that cannot be used. Commands exit with status 2."""


class ConvergenceError(GmdsError):
    """A solver did not reach its tolerance."""


class LammpsError(GmdsError):
    """A LAMMPS run failed or became unstable."""


class GmdsWarning(UserWarning):
    """The answer still means something, but the user should know."""


class BranchWarning(GmdsWarning):
    """The network buckled or snapped, and another run may take another branch."""


class RangeWarning(GmdsWarning):
    """A structure or a strain lies far outside what a learned model was trained on."""


def newer_format(what: str, found: object, newest: int) -> InputError:
    return InputError(
        f"{what} has format {found}, but this gmds reads formats up to {newest}; upgrade gmds"
    )
