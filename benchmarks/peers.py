"""The other tools, each set up as a function that returns (seconds, answer).

Reading and converting the case is never timed, for them or for us.
"""

import logging
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import vscopf_helpers as vh
from vscopf_helpers.dispatch.solve import pose
from vscopf_helpers.errors import optional_import
from vscopf_helpers.formats.library import find_case
from vscopf_helpers.formats.pandapower.writing import to_pandapower
from vscopf_helpers.grid.network import Network

Contender = Callable[[], tuple[float, Any]]
HAS_OCTAVE = bool(shutil.which("octave"))


def timed(function: Callable[[], Any]) -> Contender:
    def run() -> tuple[float, Any]:
        with warnings.catch_warnings(action="ignore"):
            started = perf_counter()
            answer = function()
            return perf_counter() - started, answer

    return run


def _ppc(case: vh.Case) -> dict[str, Any]:
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    arrays = {key: table.select_dtypes("number").to_numpy(float) for key, table in tables.items()}
    return {"version": "2", "baseMVA": case.base_mva, "gencost": case.costs.copy(), **arrays}


def pypower_opf(case: vh.Case) -> Contender:
    optional_import("pypower", "benchmarks")
    from pypower.api import opf, ppoption

    ppc = _ppc(case)
    ppc["branch"][:, 5] = 0
    ppc["branch"][0, 5] = 9900  # PYPOWER fails without any limit; this one is far from binding

    def run() -> float | None:
        result = opf(deepcopy(ppc), ppoption(VERBOSE=0, OUT_ALL=0))
        return result["f"] if result["success"] else None

    return timed(run)


def pandapower_opf(case: vh.Case) -> Contender:
    pp, net = optional_import("pandapower", "benchmarks"), to_pandapower(case)
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    for table in (net.line, net.trafo):
        del table["max_loading_percent"]

    def run() -> float | None:
        try:
            pp.runopp(net, init="flat")
        except pp.OPFNotConverged:
            return None
        return net.res_cost

    return timed(run)


def casadi_opf(case: vh.Case) -> Contender:
    """The polar model from our own start, with Ipopt. Building it is timed, as ours is."""
    ca, problem = optional_import("casadi", "benchmarks"), pose(case)
    net, start = problem.net, problem.start
    Y, (c0, c1, c2) = net.Y.tocoo(), problem.costs["p"].coefficients[:, :3].T / problem.price
    i, j = Y.row.tolist(), Y.col.tolist()
    play = np.where(np.isin(np.arange(net.size), net.reference), 0, np.inf)
    limits = (net.buses.vmin, net.buses.vmax), (start.va - play, start.va + play)
    low, high = map(np.concatenate, zip(*limits, net.limits("p"), net.limits("q"), strict=True))
    first = np.r_[start.vm, start.va, start.generation.real, start.generation.imag]

    def run() -> float | None:
        vm, va, pg, qg = (ca.MX.sym("x", n) for n in 2 * [net.size] + 2 * [len(c0)])
        terms, units = (ca.DM(sp.csc_matrix(net.incidence(k))) for k in (Y.row, net.generator_bus))
        size, angle = abs(Y.data) * vm[i] * vm[j], va[i] - va[j] - np.angle(Y.data)
        balance = (
            units @ pg - terms @ (size * ca.cos(angle)),
            units @ qg - terms @ (size * ca.sin(angle)),
        )
        cost = c0.sum() + ca.dot(c1, pg) + ca.dot(c2, pg**2)
        nlp = {"x": ca.vertcat(vm, va, pg, qg), "f": cost, "g": ca.vertcat(*balance)}
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        solver, load = ca.nlpsol("opf", "ipopt", nlp, options), np.r_[net.load.real, net.load.imag]
        found = solver(x0=first, lbx=low, ubx=high, lbg=load, ubg=load)
        return problem.price * float(found["f"]) if solver.stats()["success"] else None

    return timed(run)


def lightsim_margin(case: vh.Case) -> Contender:
    optional_import("lightsim2grid", "benchmarks")
    from lightsim2grid.continuationPowerflow import run_cpf
    from lightsim2grid.network import init_from_matpower

    with warnings.catch_warnings(action="ignore"):
        grid, start = init_from_matpower(_ppc(case)), Network(case).voltage

    def run() -> float | None:
        curve = run_cpf(grid, loading_factor=2.0, adapt_step=True, v_init=start.copy())
        return 1 + curve.lam_max if curve.success else None

    return timed(run)


def matpower_opf(case: vh.Case) -> Contender:
    return _octave(case, "b.branch(:, 6) = 0;", "r = runopf(b, o); x = r.f;")


def matpower_margin(case: vh.Case) -> Contender:
    prepare = "t = b; t.bus(:, 3:4) *= 2; t.gen(:, 2) *= 2; o = mpoption(o, 'cpf.adapt_step', 1);"
    return _octave(case, prepare, "r = runcpf(b, t, o); x = 1 + r.cpf.max_lam;")


def _octave(case: vh.Case, prepare: str, work: str) -> Contender:
    """MATPOWER from the `matpower` package, warmed up so that parsing its code is not timed."""
    root = find_case("case9").parents[1]
    folders = ", ".join(
        f"'{root / f}'" for f in ("lib", "data", "mips/lib", "mp-opt-model/lib", "mptest/lib")
    )
    script = f"""warning off; addpath({folders}); o = mpoption('verbose', 0, 'out.all', 0);
        b = loadcase('case9'); {prepare} {work}
        b = loadcase('{case.name}'); {prepare} tic; {work} s = toc;
        printf('\\n%.6f %.10f %d\\n', s, x, r.success);"""

    def run() -> tuple[float, float | None]:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "job.m").write_text(script)
            done = subprocess.run(
                ["octave", "-q", path], capture_output=True, text=True, check=True
            )
        seconds, answer, success = map(float, done.stdout.split()[-3:])
        return seconds, answer if success else None

    return run
