"""A subject's cortex and skull: from its FreeSurfer folder or, without one, the template."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, listing
from cingulum.data.cortex import VERTICES, grid_vertices, surface, vertex_normals

_LAYERS = ("inner_skull", "outer_skull", "outer_skin")
CONDUCTIVITIES = (0.3, 0.006, 0.3)
"""In S/m: of the brain, the skull and the scalp."""
_ICOSAHEDRAL = (642, 2562, 10242)
"""The vertices of an icosahedron that is subdivided 3, 4 and 5 times."""


def _template_file(name: str) -> Path:
    import mne

    return Path(mne.__file__).parent / "data" / "fsaverage" / f"fsaverage-{name}.fif"


@dataclass(frozen=True)
class Anatomy:
    """Lengths are in metres, in the MRI's own frame."""

    folder: Path | None = None
    layers: int = 1

    @classmethod
    def of(cls, freesurfer: str | None, subject: str, datatype: str) -> "Anatomy":
        """The subject's own, if the folder of FreeSurfer subjects holds it, and otherwise the template."""
        if freesurfer is None:
            return cls()
        root = Path(freesurfer).expanduser()
        if not root.is_dir():
            raise CingulumError(f"freesurfer: {root} is no folder.")
        folder = root / f"sub-{subject}"
        if not folder.is_dir():
            return cls()
        found = cls(folder, layers=3 if datatype == "eeg" else 1)
        if missing := [path.relative_to(folder) for path in found.files if not path.is_file()]:
            raise CingulumError(f"{folder} lacks {listing(missing)}. Add them, or move the folder to use the template.")
        return found

    @property
    def files(self) -> list[Path]:
        """All that it reads from the subject's folder, with the transform first. The template has none."""
        if not self.folder:
            return []
        names = [f"bem/{self.folder.name}-trans.fif"]
        names += [f"bem/{layer}.surf" for layer in _LAYERS[: self.layers]]
        for side in ("lh", "rh"):
            names += [f"surf/{side}.white", f"surf/{side}.sphere.reg"]
        return [self.folder / name for name in names]

    def _read(self, name: str) -> tuple[Floats, Any]:
        """A FreeSurfer surface's vertices, in metres, and its triangles."""
        import mne

        assert self.folder
        try:
            vertices, triangles = mne.read_surface(self.folder / name, verbose="error")
        except Exception as error:  # nibabel raises every kind
            raise CingulumError(f"{self.folder / name} is no FreeSurfer surface: {error}") from error
        return vertices / 1000, triangles

    def head_to_mri(self) -> Any:
        """An ``mne.Transform``."""
        import mne

        path = self.files[0] if self.folder else _template_file("trans")
        try:
            transform = mne.read_trans(path, verbose="error")
        except Exception as error:
            raise CingulumError(f"{path} holds no transform: {error}") from error
        if {transform.from_str, transform.to_str} != {"head", "MRI (surface RAS)"}:
            raise CingulumError(f"{path} is no transform between the head and the MRI.")
        return transform if transform.from_str == "head" else mne.transforms.invert_transform(transform)

    def skull(self) -> Floats:
        """The vertices of the inner skull, as (vertex, 3)."""
        return self._read("bem/inner_skull.surf")[0] if self.folder else _template_skull()[0]

    def grid(self, count: int) -> tuple[Floats, Floats]:
        """So many points on the cortex, and their normals, each as (point, 3).

        FreeSurfer's registration says which vertex is which of the template's.
        """
        from scipy.spatial import KDTree

        chosen = grid_vertices(count)
        if not self.folder:
            white, triangles = surface()
            return white[chosen], vertex_normals(white, triangles)[chosen]
        template_sphere, _ = surface("sphere")
        points = []
        normals = []
        for hemisphere, side in enumerate(("lh", "rh")):
            white, triangles = self._read(f"surf/{side}.white")
            sphere, _ = self._read(f"surf/{side}.sphere.reg")
            if len(sphere) != len(white):
                raise CingulumError(f"{side}.white and {side}.sphere.reg in {self.folder} have different vertices.")
            wanted = template_sphere[chosen[chosen // VERTICES == hemisphere]]
            _, nearest = KDTree(sphere / np.linalg.norm(sphere, axis=1, keepdims=True)).query(wanted)
            points.append(white[nearest])
            normals.append(vertex_normals(white, triangles)[nearest])
        return np.vstack(points), np.vstack(normals)


@cache
def _template_skull() -> tuple[Floats, Any]:
    import mne

    (skull,) = mne.read_bem_surfaces(_template_file("inner_skull-bem"), verbose="error")
    return skull["rr"], skull["tris"]


def _subdivisions(anatomy: Anatomy) -> int | None:
    """Of the icosahedron to which MNE reduces the surfaces. None leaves them as they are."""
    vertices = len(anatomy.skull())
    if vertices not in _ICOSAHEDRAL:
        return None
    return 3 if anatomy.layers == 1 or vertices == 642 else 4


@cache
def conductor(anatomy: Anatomy) -> Any:
    """The boundary-element solution, on 1280 triangles for one layer and 5120 for each of three."""
    import mne

    with TemporaryDirectory() as scratch:
        folder = anatomy.folder or Path(scratch, "template")
        if not anatomy.folder:
            (folder / "bem").mkdir(parents=True)
            vertices, triangles = _template_skull()
            mne.write_surface(folder / "bem/inner_skull.surf", 1000 * vertices, triangles)
        ico = _subdivisions(anatomy)
        conductivities = CONDUCTIVITIES[: anatomy.layers]
        try:
            model = mne.make_bem_model(folder.name, ico, conductivities, folder.parent, verbose="error")
        except (RuntimeError, ValueError) as error:
            raise CingulumError(f"the surfaces in {folder / 'bem'} make no head model: {error}") from error
    return mne.make_bem_solution(model, verbose="error")
