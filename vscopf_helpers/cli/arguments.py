"""The command line's arguments. They appear in --help in the order in which they are added."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .parsing import Parser


def parser() -> ArgumentParser:
    """The parser of `vscopf` and all its commands."""
    root = Parser(prog="vscopf", description="Voltage stability-constrained optimal power flow.")
    root.add_argument("--version", action="version", version=__version__)
    commands = root.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _solve(command("solve", "the cheapest dispatch, or the least change, that is stable enough"))
    _assess(command("assess", "how far a case is from collapse, at its own set points"))
    _max_threshold(command("max-threshold", "the largest attainable C-index threshold"))
    _cases(command("cases", "the cases that are known by name, with their sizes"))
    _reproduce(command("reproduce", "run the notebooks and regenerate their tables and figures"))
    return root


def _solve(command: ArgumentParser) -> None:
    _add_case(command)
    _add_goal(command)
    command.add_argument(
        "--objective",
        choices=["cost", "redispatch"],
        default="cost",
        help="what to minimise; redispatch is the change from the case's own power flow, and needs "
        "no costs",
    )
    _add_formulation(command)
    command.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the solved case (.m, pandapower .json), a report (.html) or tables (.csv)",
    )
    command.add_argument("--force", action="store_true", help="let --out replace the input file")
    _add_line_limits_and_solver(command)
    _add_study(command, more_on_contingencies="; with a margin, secure it against them")
    _add_time_limit_and_quiet(command)
    _add_json(command)
    _add_workers(command, default="1")


def _assess(command: ArgumentParser) -> None:
    _add_case(command)
    _add_study(command)
    command.add_argument(
        "--reactive-margins",
        type=buses,
        action="extend",
        metavar="5,7|weakest|collapse",
        help="the MVAr of load that each of these buses can take",
    )
    command.add_argument(
        "--out", type=Path, metavar="FILE", help="write a report (.html) or tables (.csv, a folder)"
    )
    verdict = "give a verdict against this"
    command.add_argument("--required-margin", type=float, metavar="M", help=verdict)
    command.add_argument("--required-mw", type=float, metavar="MW", help=verdict)
    command.add_argument(
        "--strict", action="store_true", help="exit with 1 unless the required margin is met"
    )
    command.add_argument(
        "--screen",
        action="store_true",
        help="find exact margins only for the outages that fall short of it, and the worst few",
    )
    _add_time_limit_and_quiet(command)
    _add_json(command)
    _add_workers(command, default="1")


def _max_threshold(command: ArgumentParser) -> None:
    _add_case(command)
    command.add_argument(
        "--model", choices=["socp", "sdp"], default="socp", help="of the bound; default: socp"
    )
    _add_line_limits_and_solver(command)
    _add_time_limit_and_quiet(command)
    _add_json(command)


def _cases(command: ArgumentParser) -> None:
    command.add_argument("filter", nargs="?", default="", help="only names that contain this")
    _add_json(command)


def _reproduce(command: ArgumentParser) -> None:
    command.add_argument(
        "notebooks", nargs="*", help="names, numbers or .ipynb files; default: all"
    )
    command.add_argument("--quick", action="store_true", help="small cases, into quick/")
    command.add_argument(
        "--check",
        action="store_true",
        help="rerun in a temporary folder, and compare every number with the committed ones",
    )
    command.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        dest="parameters",
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; VALUE is read as YAML",
    )
    command.add_argument(
        "--each",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "LIST"),
        help="one run for each value of a parameter, with their tables collected; if repeated, "
        "for each combination",
    )
    command.add_argument(
        "--style", metavar="FILE", help="a Matplotlib style, laid over the figures' own"
    )
    command.add_argument(
        "--out",
        metavar="DIR",
        help="default: the checkout, or this folder; ./runs for --each or your own notebook",
    )
    _add_workers(command, default="every core")


def _add_case(command: ArgumentParser) -> None:
    command.add_argument("case", help="a case's name or file")


def _add_goal(command: ArgumentParser) -> None:
    goal = command.add_mutually_exclusive_group()
    goal.add_argument(
        "--threshold",
        type=threshold,
        metavar="T|auto|none",
        help="the least C-index; auto (default) is the largest attainable, rounded down to two "
        "decimals; none is the plain OPF",
    )
    goal.add_argument(
        "--margin", type=float, metavar="M", help="the least loading margin: 1.2 is 20 %% more load"
    )
    goal.add_argument(
        "--margin-mw", type=float, metavar="MW", help="the least margin, as added load"
    )
    command.add_argument(
        "--allow-unsecured",
        action="store_true",
        help="give up the contingencies that no dispatch can meet, and secure the others",
    )


def _add_formulation(command: ArgumentParser) -> None:
    command.add_argument("--model", choices=["ac", "socp", "sdp"], default="ac", help="default: ac")
    command.add_argument(
        "--rows",
        choices=["exact", "dense", "sparse"],
        default="exact",
        help="exact (default) gives the dense model's answer from a few of its rows",
    )
    command.add_argument(
        "--gamma", type=float, help="with --rows sparse: the share of each row to keep (0.98)"
    )


def _add_line_limits_and_solver(command: ArgumentParser) -> None:
    command.add_argument(
        "--line-limits",
        choices=["apparent", "real", "current"],
        action="append",
        help="hold this flow within the ratings; may be repeated",
    )
    command.add_argument("--solver", help="another solver, by its name in Pyomo or CVXPY")


def _add_study(command: ArgumentParser, more_on_contingencies: str = "") -> None:
    study = command.add_argument_group("the study")

    sink = study.add_mutually_exclusive_group()
    for flag in ("--grow-areas", "--grow-buses"):
        sink.add_argument(
            flag, type=numbers, action="extend", metavar="1,2", help="only these loads grow"
        )
    source = study.add_mutually_exclusive_group()
    for flag in ("--source-areas", "--source-buses"):
        source.add_argument(
            flag,
            type=numbers,
            action="extend",
            metavar="1,2",
            help="only these generators supply the growth",
        )

    study.add_argument(
        "--q-limits", action="store_true", help="enforce reactive limits in the margin"
    )
    study.add_argument(
        "--p-limits",
        action="store_true",
        help="a unit stops at pmax, and the others take up its share",
    )
    study.add_argument(
        "--share-lost",
        action="store_true",
        help="the other units, not the reference bus, make up for what an outage loses",
    )

    study.add_argument(
        "--outages",
        action="append_const",
        const="branches",
        dest="contingencies",
        help="the same as --contingencies branches",
    )
    study.add_argument(
        "--contingencies",
        action="append",
        metavar="branches|generators|all|FILE",
        help="the margin after each of these; a file is CSV or PSS/E's .con; may be repeated"
        + more_on_contingencies,
    )
    study.add_argument("--subsystems", metavar="FILE", help="default: the .sub beside the .con")


def _add_time_limit_and_quiet(command: ArgumentParser) -> None:
    command.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="for the whole command"
    )
    command.add_argument("--quiet", action="store_true", help="show no progress")


def _add_json(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")


def _add_workers(command: ArgumentParser, default: str) -> None:
    command.add_argument("--jobs", type=int, metavar="N", help=f"processes; default: {default}")
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


# Users see the names of these three, as in "invalid threshold value: 'x'".


def threshold(text: str) -> str | float:
    """A number, "auto" or "none"."""
    return text if text in ("auto", "none") else float(text)


def numbers(text: str) -> list[int]:
    """Whole numbers with commas between them."""
    return [int(word) for word in text.split(",")]


def buses(text: str) -> Sequence[str | int]:
    """Bus numbers, "weakest" or "collapse"."""
    return [text] if text in ("weakest", "collapse") else numbers(text)
