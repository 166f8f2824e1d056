"""The flags of `solve` and `assess` that have no effect without another."""

from argparse import Namespace

from ..errors import InputError

MARGIN = "a margin: --margin or --margin-mw"
REQUIRED_MARGIN = "a required margin: --required-margin or --required-mw"
CONTINGENCIES = "contingencies: --contingencies or --outages"
DIRECTIONS = ("grow_areas", "grow_buses", "source_areas", "source_buses", "p_limits")


def refuse_idle_flags(arguments: Namespace) -> None:
    """Raise an `InputError` that names the first flag which would do nothing."""
    for name, need, is_met in _needs(arguments):
        if _is_given(arguments, name) and not is_met:
            raise InputError(f"--{name.replace('_', '-')} needs {need}")


def idle_workers(arguments: Namespace) -> list[str]:
    """Warnings on flags that only say where contingencies run. They change no answer."""
    if arguments.contingencies:
        return []
    idle = [name for name in ("jobs", "scheduler") if _is_given(arguments, name)]
    return [f"--{name} has no effect without contingencies" for name in idle]


def _needs(arguments: Namespace) -> list[tuple[str, str, bool]]:
    """Each flag, what it needs, and whether it has that."""
    has_outages = _is_given(arguments, "contingencies")
    has_required = _is_given(arguments, "required_margin", "required_mw")
    has_margin = _is_given(arguments, "margin", "margin_mw")
    needs = [
        ("force", "--out", _is_given(arguments, "out")),
        ("strict", REQUIRED_MARGIN, has_required),
        ("screen", REQUIRED_MARGIN, has_required),
        ("screen", CONTINGENCIES, has_outages),
        ("allow_unsecured", MARGIN, has_margin),
        ("allow_unsecured", CONTINGENCIES, has_outages),
        ("share_lost", CONTINGENCIES, has_outages),
        ("subsystems", "a .con file: --contingencies", has_outages),
    ]
    if arguments.command != "solve":
        return needs
    if arguments.rows != "exact":
        has_threshold = not has_margin and arguments.threshold != "none"
        needs.append(("rows", "a threshold", has_threshold))
    for name in ("contingencies", "q_limits", *DIRECTIONS):
        needs.append((name, "a dispatch, and the SOCP gives none", arguments.model != "socp"))
    return needs


def _is_given(arguments: Namespace, *names: str) -> bool:
    """Whether any of these flags is. A value of 0 counts."""
    values = [getattr(arguments, name, None) for name in names]
    return any(value is not None and value is not False for value in values)
