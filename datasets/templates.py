"""Template presets. The counts and densities are arithmetic on the stated geometry."""

import re
import unicodedata
from dataclasses import dataclass

from occufit.datasets.errors import InputError, shown

NM2_PER_CM2 = 1e14


@dataclass(frozen=True)
class Template:
    """One ML puts `sites_per_cell` atoms on each cell of the template."""

    name: str
    sites_per_cell: float
    cells_per_cm2: float
    description: str


TEMPLATES = (
    Template(
        "gr-ir111",
        87,
        1.80e13,
        "Graphene on Ir(111): 9.32 x 9.32 Ir, 2.53 nm (doi:10.1088/1367-2630/10/4/043033).",
    ),
    Template(
        "gr-ru0001",
        132.25,
        1.20e13,
        "Graphene on Ru(0001): four cells on 23 x 23 Ru (Martoccia et al. 2008). "
        "A period of 3.0 nm would give 123.",
    ),
    Template(
        "hbn-ir111",
        114,
        1.37e13,
        "h-BN on Ir(111): about 2.9 nm (arXiv:1404.7371). An 11 x 11 cell would give 121.",
    ),
    Template("hbn-rh111", 144, 1.13e13, "h-BN nanomesh on Rh(111): 12 x 12 Rh, 3.2 nm."),
    Template(
        "al2o3-ni3al111",
        229,
        6.67e12,
        "Alumina on Ni3Al(111): only the dot lattice, 4.16 nm (Degen et al. 2005). For Pt "
        "and Fe on the 2.4 nm network, take al2o3-ni3al111-network. 1 ML is a layer of Pd(111).",
    ),
    Template(
        "al2o3-ni3al111-network",
        76.33,
        2.00e13,
        "Alumina on Ni3Al(111): the network, 2.4 nm, on which Pt and Fe nucleate "
        "(arXiv:2010.12357). It has three times the sites of the 4.16 nm dot lattice, "
        "al2o3-ni3al111. 1 ML is a layer of Pd(111). Check the spacing: that paper has Pt on the "
        "network at 573 K, but 1.38 nm apart at room temperature.",
    ),
)


@dataclass(frozen=True)
class Geometry:
    """What is known of the template: atoms per cell in one ML, and the cell's area in nm²."""

    sites_per_cell: float | None = None
    cell_area: float | None = None
    origin: str = ""

    def need_sites_per_cell(self, place: str) -> float:
        """The sites per cell. There is no default, because a wrong one scales every result."""
        if self.sites_per_cell is None:
            raise InputError(
                f"{place}: to turn ML into atoms per site, give `--template NAME` "
                f"({', '.join(t.name for t in TEMPLATES)}) or `--sites-per-cell N`."
            )
        return self.sites_per_cell


def preset_named(name: str) -> Template | None:
    """The preset with this name, in any case and punctuation: "graphene/Ir(111)" works too."""
    key = re.sub(r"[\W_]", "", re.sub(r"\bon\b", "", unicodedata.normalize("NFKC", name).lower()))
    key = re.sub(r"^(graphene|g(?=ir|ru))", "gr", key)
    return next((one for one in TEMPLATES if key == one.name.replace("-", "")), None)


def find_template(name: str) -> Template:
    """The same, or an error that lists the presets."""
    if preset := preset_named(name):
        return preset
    raise InputError(
        f"There is no template {shown(name)}. Choose from "
        f"{', '.join(t.name for t in TEMPLATES)}, or give `--sites-per-cell N`."
    )


def geometry(
    template: str | None, sites_per_cell: float | None, cell_area: float | None = None
) -> Geometry:
    """The geometry that these options describe. The numbers override the preset."""
    for option, value in (("--sites-per-cell", sites_per_cell), ("--cell-area", cell_area)):
        if value is not None and not 0 < value <= 1e6:
            raise InputError(f"`{option}` must be above 0 and at most 1e6, not {value:g}.")
    if template is None:
        return Geometry(sites_per_cell, cell_area, "as given")
    preset = find_template(template)
    return Geometry(
        sites_per_cell or preset.sites_per_cell,
        cell_area or NM2_PER_CM2 / preset.cells_per_cm2,
        "as given" if sites_per_cell else f"template {preset.name}",
    )
