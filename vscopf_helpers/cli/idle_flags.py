"""The flags of `solve` and `assess` that have no effect without another."""

from argparse import Namespace

from ..errors import InputError

MARGIN = "a margin: --margin or --margin-mw"
REQUIRED_MARGIN = "a required margin: --required-margin or --required-mw"
CONTINGENCIES = "contingencies: --contingencies or --outages"
DIRECTIONS = ("grow_areas", "grow_buses", "source_areas", "source_buses", "p_limits")


def refuse_idle_flags(arguments: Namespace) -> None:
    """Raise an `InputError` for a flag that asks for another study than the one that would run."""
    has_required = _is_given(arguments, "required_margin", "required_mw")
    needs = [
        ("strict", REQUIRED_MARGIN, has_required),
        ("screen", REQUIRED_MARGIN, has_required),
        ("allow_unsecured", MARGIN, _is_given(arguments, "margin", "margin_mw")),
        ("subsystems", "a .con file: --contingencies", _is_given(arguments, "contingencies")),
    ]
    for name, need, is_met in needs:
        if _is_given(arguments, name) and not is_met:
            raise InputError(f"{_flag(name)} needs {need}")


def idle_flag_warnings(arguments: Namespace) -> list[str]:
    """One for each flag that has nothing to act on. The answer is still the one asked for."""
    idle = []
    if not _is_given(arguments, "out"):
        idle.append(("force", "--out"))
    if not _is_given(arguments, "contingencies"):
        names = ("jobs", "scheduler", "share_lost", "allow_unsecured")
        idle += [(name, CONTINGENCIES) for name in names]
    if arguments.command == "solve" and arguments.model == "socp":
        idle += [
            (name, "a dispatch, and the SOCP gives none") for name in ("q_limits", *DIRECTIONS)
        ]
    return [
        f"{_flag(name)} has no effect without {need}"
        for name, need in idle
        if _is_given(arguments, name)
    ]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _is_given(arguments: Namespace, *names: str) -> bool:
    """Whether any of these flags is. A value of 0 counts."""
    values = [getattr(arguments, name, None) for name in names]
    return any(value is not None and value is not False for value in values)
