"""Importing this checks for the libraries of the extra `sheet`."""

from importlib.util import find_spec

from gmds.errors import InputError

LIBRARIES = ("shapely", "pythoncdt", "skfem", "ezdxf", "manifold3d")

if missing := [name for name in LIBRARIES if find_spec(name) is None]:
    raise InputError(
        f"cut sheets need {', '.join(missing)}; run `pip install '.[sheet]'` in gmds's folder"
    )
