"""The other tools, each set up as a contender: a function that does the work once, and times it.

Reading and converting the case is never timed, for them or for us. The OPFs have no branch limits.
"""

import logging
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from copy import deepcopy
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import vscopf_helpers as vh
from vscopf_helpers.dispatch.solve import pose
from vscopf_helpers.errors import optional_import
from vscopf_helpers.formats.library import find_case
from vscopf_helpers.formats.pandapower.writing import to_pandapower
from vscopf_helpers.grid.network import Network
from vscopf_helpers.opf.problem import Problem
from vscopf_helpers.stability.c_index import CIndex

HAS_OCTAVE = bool(shutil.which("octave"))
MATPOWER_FOLDERS = ("lib", "data", "mips/lib", "mp-opt-model/lib", "mptest/lib")
SLACK_RATING = 9900  # MVA; far from binding
NEWTON_ITERATIONS = 20
NEWTON_TOLERANCE = 1e-8

# A cost, a margin or a list of margins; None if the tool failed.
Answer = float | list[float] | None


class Timing(NamedTuple):
    """One run of a contender."""

    seconds: float
    answer: Answer


Contender = Callable[[], Timing]


def timed(work: Callable[[], Answer]) -> Contender:
    """The contender that does `work` in this process, with warnings off."""

    def run() -> Timing:
        with warnings.catch_warnings(action="ignore"):
            started = perf_counter()
            answer = work()
            return Timing(perf_counter() - started, answer)

    return run


def pypower_opf(case: vh.Case) -> Contender:
    """The plain OPF's cost by PYPOWER."""
    optional_import("pypower", "benchmarks")
    from pypower.api import opf, ppoption
    from pypower.idx_brch import RATE_A

    ppc = _pypower_case(case)
    ppc["branch"][:, RATE_A] = 0
    ppc["branch"][0, RATE_A] = SLACK_RATING  # PYPOWER fails if no branch has a limit

    def cost() -> float | None:
        result = opf(deepcopy(ppc), ppoption(VERBOSE=0, OUT_ALL=0))
        return result["f"] if result["success"] else None

    return timed(cost)


def pandapower_opf(case: vh.Case) -> Contender:
    """The plain OPF's cost by pandapower."""
    pp = optional_import("pandapower", "benchmarks")
    net = to_pandapower(case)
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    for table in (net.line, net.trafo):
        del table["max_loading_percent"]

    def cost() -> float | None:
        try:
            pp.runopp(net, init="flat")
        except pp.OPFNotConverged:
            return None
        return net.res_cost

    return timed(cost)


def casadi_opf(case: vh.Case) -> Contender:
    """The plain OPF's cost by Ipopt, in polar form and from our own start."""
    return casadi_hours([case], threshold=None, most_change=np.inf)


def casadi_hours(
    hours: list[vh.Case], threshold: float | None, most_change: np.ndarray | float
) -> Contender:
    """The same for several hours, with every stability row, and a limit on each change of P.

    Building the model is timed, as ours is.
    """
    ca = optional_import("casadi", "benchmarks")
    problems = list(map(pose, hours))
    price = problems[0].price

    def cost() -> float | None:
        models = [_casadi_hour(ca, problem, threshold) for problem in problems]
        rows = [row for model in models for row in model.rows]
        for before, after in pairwise(models):
            rows.append(_Range(after.pg - before.pg, -most_change, most_change))
        x, lbx, ubx = _stacked(ca, [variable for model in models for variable in model.variables])
        g, lbg, ubg = _stacked(ca, rows)
        nlp = {"x": x, "f": sum(model.cost for model in models) / price, "g": g}
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        solver = ca.nlpsol("opf", "ipopt", nlp, options)
        x0 = np.concatenate([model.start for model in models])
        found = solver(x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        return price * float(found["f"]) if solver.stats()["success"] else None

    return timed(cost)


class _Range(NamedTuple):
    """CasADi's variables or expressions, between their limits."""

    value: Any
    low: Any
    high: Any


class _Hour(NamedTuple):
    """One OPF in CasADi."""

    variables: list[_Range]
    start: np.ndarray
    rows: list[_Range]
    cost: Any
    pg: Any


def _casadi_hour(ca: Any, problem: Problem, threshold: float | None) -> _Hour:
    net = problem.net
    start = problem.start
    vm = ca.MX.sym("vm", net.size)
    va = ca.MX.sym("va", net.size)
    pg = ca.MX.sym("pg", len(net.generators))
    qg = ca.MX.sym("qg", len(net.generators))
    angle_room = np.full(net.size, np.inf)
    angle_room[net.reference] = 0
    variables = [
        _Range(vm, net.buses.vmin, net.buses.vmax),
        _Range(va, start.va - angle_room, start.va + angle_room),
        _Range(pg, *net.limits("p")),
        _Range(qg, *net.limits("q")),
    ]
    x0 = np.concatenate([start.vm, start.va, start.generation.real, start.generation.imag])

    Y = net.Y.tocoo()
    i, j = Y.row.tolist(), Y.col.tolist()
    sum_terms = ca.DM(sp.csc_matrix(net.incidence(Y.row)))
    sum_units = ca.DM(sp.csc_matrix(net.incidence(net.generator_bus)))
    # At bus i, generation - sum_j |Y_ij| |V_i| |V_j| exp(j (va_i - va_j - arg Y_ij)) = load.
    magnitude = abs(Y.data) * vm[i] * vm[j]
    angle = va[i] - va[j] - np.angle(Y.data)
    p_served = sum_units @ pg - sum_terms @ (magnitude * ca.cos(angle))
    q_served = sum_units @ qg - sum_terms @ (magnitude * ca.sin(angle))
    rows = [
        _Range(p_served, net.load.real, net.load.real),
        _Range(q_served, net.load.imag, net.load.imag),
    ]
    if threshold is not None:
        A = ca.DM(sp.csc_matrix(CIndex(net).matrix()))
        at_loads = vm[net.load_buses.tolist()]
        rows.append(_Range(at_loads - A @ (1 / at_loads), threshold, np.inf))

    c0, c1, c2 = problem.costs["p"].coefficients[:, :3].T
    return _Hour(variables, x0, rows, c0.sum() + ca.dot(c1, pg) + ca.dot(c2, pg**2), pg)


def _stacked(ca: Any, ranges: list[_Range]) -> tuple[Any, np.ndarray, np.ndarray]:
    low = [np.broadcast_to(each.low, each.value.numel()) for each in ranges]
    high = [np.broadcast_to(each.high, each.value.numel()) for each in ranges]
    return ca.vertcat(*(each.value for each in ranges)), np.concatenate(low), np.concatenate(high)


def lightsim_margin(case: vh.Case) -> Contender:
    """The loading margin by lightsim2grid."""
    optional_import("lightsim2grid", "benchmarks")
    from lightsim2grid.continuationPowerflow import run_cpf
    from lightsim2grid.network import init_from_matpower

    with warnings.catch_warnings(action="ignore"):
        grid = init_from_matpower(_pypower_case(case))
        start = Network(case).voltage

    def margin() -> float | None:
        # Towards twice the load, the loading is 1 + lambda.
        curve = run_cpf(grid, loading_factor=2.0, adapt_step=True, v_init=start.copy())
        return 1 + curve.lam_max if curve.success else None

    return timed(margin)


def lightsim_outages(case: vh.Case) -> Contender:
    """The lowest voltage after each branch outage that lightsim2grid solves, sorted.

    It skips those that split the grid, and finds no margins.
    """
    optional_import("lightsim2grid", "benchmarks")
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    with warnings.catch_warnings(action="ignore"):
        grid = init_from_matpower(_pypower_case(case))
        start = Network(case).voltage

    def voltages() -> list[float]:
        intact = grid.ac_pf(start.copy(), NEWTON_ITERATIONS, NEWTON_TOLERANCE)
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(AlgorithmType.NR_KLU)
        analysis.add_all_n1()
        analysis.compute(intact, NEWTON_ITERATIONS, NEWTON_TOLERANCE)
        lowest = abs(analysis.get_voltages()[:, : len(start)]).min(axis=1)
        return sorted(lowest[lowest > 0])  # an outage without a solution has zeros

    return timed(voltages)


def matpower_opf(case: vh.Case) -> Contender:
    """The plain OPF's cost by MATPOWER."""
    return _octave(
        case,
        prepare="base.branch(:, RATE_A) = 0;",
        work="result = runopf(base, options); answer = result.f;",
    )


def matpower_margin(case: vh.Case) -> Contender:
    """The loading margin by MATPOWER. Towards twice the load, the loading is 1 + lambda."""
    prepare = """
        target = base;
        target.bus(:, [PD, QD]) *= 2;
        target.gen(:, PG) *= 2;
        options = mpoption(options, 'cpf.adapt_step', 1);
    """
    work = "result = runcpf(base, target, options); answer = 1 + result.cpf.max_lam;"
    return _octave(case, prepare, work)


def _pypower_case(case: vh.Case) -> dict[str, Any]:
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    arrays = {key: table.select_dtypes("number").to_numpy(float) for key, table in tables.items()}
    return {"version": "2", "baseMVA": case.base_mva, "gencost": case.costs.copy(), **arrays}


def _octave(case: vh.Case, prepare: str, work: str) -> Contender:
    """Time `work` in Octave, with MATPOWER from the `matpower` package.

    `prepare` and `work` find the case in `base`, and `work` sets `result` and `answer`. Both first
    run on case9, so that parsing MATPOWER's code is not timed.
    """
    root = find_case("case9").parents[1]
    folders = ", ".join(f"'{root / folder}'" for folder in MATPOWER_FOLDERS)
    script = f"""
        warning off;
        addpath({folders});
        define_constants;
        options = mpoption('verbose', 0, 'out.all', 0);

        base = loadcase('case9');
        {prepare}
        {work}

        base = loadcase('{case.name}');
        {prepare}
        tic;
        {work}
        elapsed = toc;
        printf('\\n%.6f %.10f %d\\n', elapsed, answer, result.success);
    """

    def run() -> Timing:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "job.m"
            path.write_text(script)
            command = ["octave", "-q", str(path)]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
        last_line = done.stdout.splitlines()[-1]
        seconds, answer, success = map(float, last_line.split())
        return Timing(seconds, answer if success else None)

    return run
