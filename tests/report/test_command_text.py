"""The command's text shows each thing that a reader must act on."""

import vscopf_helpers as vh
from vscopf_helpers.cli import main


def table(text, title):
    return text.split(title)[1].split("\n\n")[0]


def test_every_failure_is_printed_and_the_rest_is_counted(capsys):
    main(["assess", "case39", "--outages", "--required-margin", "2.05"])
    text = capsys.readouterr().out
    found = vh.assess("case39", outages=True)
    failing = (found.outages.loading_margin < 2.05).sum()
    outages = table(text, "Outages, worst first")
    assert outages.count("FAILS") == failing > 10
    assert f"and {46 - failing - 10} more: none is known to fail, 6 unknown; --json" in outages
    assert table(text, "Limits broken").count("overload") > 10
    assert "more;" not in table(text, "Limits broken")


def test_every_move_is_printed_with_the_margin_before(capsys):
    main(["solve", "case118", "--objective", "redispatch", "--margin", "3", "--q-limits"])
    text = capsys.readouterr().out
    moved = vh.solve("case118", margin=3, objective="redispatch", q_limits=True).moved
    lines = table(text, "What moved").splitlines()[2:]
    assert len(lines) == len(moved) > 25
    for line, move in zip(lines, moved.itertuples(), strict=True):
        assert line.strip().startswith(move.label) and f"{move.vg_pu:.7f}" in line
    before = vh.assess("case118", q_limits=True).loading_margin
    assert f"Least margin before      {before:.4f}" in text
