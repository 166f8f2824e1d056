"""The congested instances: NESTA's files if the user has them, else their PGLib stand-ins."""

import re
from pathlib import Path

from ..errors import InputError
from ..formats.library import case_files
from ..locations import home
from .published import published

# The same network where PGLib-OPF has it, else one of like size. Loads and limits differ in all.
STAND_INS = {
    f"nesta_case{nesta}__api": f"pglib_opf_case{pglib}__api"
    for nesta, pglib in {
        "24_ieee_rts": "24_ieee_rts",
        "30_fsr": "30_as",
        "30_ieee": "30_ieee",
        "73_ieee_rts": "73_ieee_rts",
        "89_pegase": "89_pegase",
        "189_edin": "197_snem",
        "1354_pegase": "1354_pegase",
        "1394sop_eir": "1803_snem",
        "1397sp_eir": "1888_rte",
        "1460wp_eir": "1951_rte",
        "2224_edin": "2312_goc",
        "2383wp_mp": "2383wp_k",
        "2736sp_mp": "2736sp_k",
        "2737sop_mp": "2737sop_k",
    }.items()
}
QUICK = {
    "fig3": [f"pglib_opf_case{name}__api" for name in ("24_ieee_rts", "30_as", "30_ieee")],
    "table2": ["pglib_opf_case89_pegase__api", "pglib_opf_case300_ieee__api"],
}
QUICK_WITHOUT_PGLIB = ["case24_ieee_rts", "case39"]
QUICK_BUSES = 200  # a NESTA file with fewer buses solves in seconds
# Fig. 4's error is a share of the constraint's effect on the SOCP's singular value. That effect is
# 3 % on this case. Where it is near zero, as on the 300-bus cases, the error is only noise.
QUICK_CURVE_CASE = "case_ieee30"


def instances(experiment: str, nesta_dir: str = "", quick: bool = False) -> list[str]:
    """The cases of "fig3" or "table2": NESTA's files if any are found, else their stand-ins.

    The files are sought in `nesta_dir`, or else in `data/cases/`. `quick` gives a few small cases.
    """
    files = _nesta_files(nesta_dir)
    names = [name for name in published(experiment).index if name in STAND_INS]
    if quick:
        return _quick_instances(experiment, files)
    found = [str(files[name]) for name in names if name in files]
    return found or [STAND_INS[name] for name in names]


def curve_instance(nesta_dir: str = "", quick: bool = False) -> str:
    """The case of Fig. 4: the last of Table II's, as in the paper. `quick` gives a small one."""
    if quick:
        return QUICK_CURVE_CASE
    return instances("table2", nesta_dir)[-1]


def _nesta_files(nesta_dir: str) -> dict[str, Path]:
    folder = Path(nesta_dir).expanduser() if nesta_dir else home() / "data" / "cases"
    files = {name: path for name in STAND_INS for path in folder.rglob(f"{name}.m")}
    if nesta_dir and not files:
        raise InputError(f"{nesta_dir} holds no NESTA file such as {next(iter(STAND_INS))}.m")
    return files


def _quick_instances(experiment: str, files: dict[str, Path]) -> list[str]:
    small = [str(path) for name, path in files.items() if _bus_count(name) < QUICK_BUSES]
    if small:
        return small
    has_pglib = bool(all_congested(most_buses=30))
    return QUICK[experiment] if has_pglib else QUICK_WITHOUT_PGLIB


def all_congested(most_buses: int) -> list[str]:
    """Every installed PGLib `__api` case up to that size."""
    congested = [name for name in case_files() if name.endswith("__api")]
    return sorted((name for name in congested if _bus_count(name) <= most_buses), key=_bus_count)


def _bus_count(name: str) -> int:
    """The number of buses, as the name states it."""
    return int(re.findall(r"\d+", name)[0])


def short(name: str) -> str:
    """A label for a plot: "30_fsr" for "nesta_case30_fsr__api"."""
    return re.sub(r"^(pglib_opf|nesta)_case|__api$", "", name)


def provenance(names: list[str]) -> str:
    """A sentence for captions, so that a stand-in is never taken for the paper's instance."""
    if all(name in STAND_INS for name in names):
        return "NESTA files; the paper used version 0.6.0"
    source = "PGLib-OPF __api cases" if all("pglib" in name for name in names) else "Other cases"
    return f"{source}: different instances from the paper's"
