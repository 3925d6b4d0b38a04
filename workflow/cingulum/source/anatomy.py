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
_ICOSAHEDRAL = (642, 2562, 10242)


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
        if freesurfer is None:
            return cls()
        if not (root := Path(freesurfer).expanduser()).is_dir():
            raise CingulumError(f"freesurfer: {root} is no folder.")
        if not (folder := root / f"sub-{subject}").is_dir():
            return cls()
        found = cls(folder, 3 if datatype == "eeg" else 1)
        if missing := [path.relative_to(folder) for path in found.files if not path.is_file()]:
            raise CingulumError(f"{folder} lacks {listing(missing)}. Add them, or move the folder to use the template.")
        return found

    @property
    def files(self) -> list[Path]:
        if not self.folder:
            return []
        surfaces = [f"surf/{side}.{kind}" for side in ("lh", "rh") for kind in ("white", "sphere.reg")]
        names = [f"bem/{self.folder.name}-trans.fif", *(f"bem/{name}.surf" for name in _LAYERS[: self.layers])]
        return [self.folder / name for name in (*names, *surfaces)]

    def _read(self, name: str) -> tuple[Floats, Any]:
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
        """The vertices of its inner side."""
        return self._read("bem/inner_skull.surf")[0] if self.folder else _template_skull()[0]

    def grid(self, count: int) -> tuple[Floats, Floats]:
        """The points and their normals. FreeSurfer's registration says which vertex is which of the template's."""
        from scipy.spatial import KDTree

        chosen = grid_vertices(count)
        if not self.folder:
            return surface()[0][chosen], vertex_normals(*surface())[chosen]
        points, normals = [], []
        for index, side in enumerate(("lh", "rh")):
            white, sphere = self._read(f"surf/{side}.white"), self._read(f"surf/{side}.sphere.reg")[0]
            if len(sphere) != len(white[0]):
                raise CingulumError(f"{side}.white and {side}.sphere.reg in {self.folder} have different vertices.")
            wanted = surface("sphere")[0][chosen[chosen // VERTICES == index]]
            own = KDTree(sphere / np.linalg.norm(sphere, axis=1, keepdims=True)).query(wanted)[1]
            points.append(white[0][own])
            normals.append(vertex_normals(*white)[own])
        return np.vstack(points), np.vstack(normals)


@cache
def _template_skull() -> tuple[Floats, Any]:
    import mne

    (skull,) = mne.read_bem_surfaces(_template_file("inner_skull-bem"), verbose="error")
    return skull["rr"], skull["tris"]


@cache
def conductor(anatomy: Anatomy) -> Any:
    """The boundary-element solution, on 1280 triangles for one layer and 5120 for each of three."""
    import mne

    with TemporaryDirectory() as scratch:
        folder = anatomy.folder or Path(scratch, "template")
        if not anatomy.folder:
            (folder / "bem").mkdir(parents=True)
            mne.write_surface(folder / "bem/inner_skull.surf", 1000 * _template_skull()[0], _template_skull()[1])
        vertices = len(anatomy.skull())
        ico = (3 if anatomy.layers == 1 or vertices == 642 else 4) if vertices in _ICOSAHEDRAL else None
        try:
            model = mne.make_bem_model(
                folder.name, ico, (0.3, 0.006, 0.3)[: anatomy.layers], folder.parent, verbose="error"
            )
        except (RuntimeError, ValueError) as error:
            raise CingulumError(f"the surfaces in {folder / 'bem'} make no head model: {error}") from error
    return mne.make_bem_solution(model, verbose="error")
