"""A user's style over the house style, and their own settings beside both."""

import matplotlib as mpl
import pytest

import vscopf_helpers as vh
from vscopf_helpers.display.style import house_style, new_figure, rendered, use_style
from vscopf_helpers.report.sheet import stability_page


@pytest.fixture
def style(tmp_path):
    def use(text):
        (tmp_path / "own.mplstyle").write_text(text)
        use_style(str(tmp_path / "own.mplstyle"))

    yield use
    use_style("")


def test_another_font_reaches_text_and_formulas(style):
    style("font.family: DejaVu Serif")
    with house_style():
        figure, ax = new_figure()
        ax.set(xlabel=r"Loading $\lambda$", title="A title")
    pdf = rendered(figure, "pdf")
    assert b"DejaVuSerif" in pdf and b"STIX" not in pdf
    assert ax.title.get_fontsize() == 8  # what the style leaves open stays the house's


@pytest.mark.parametrize("font", ["STIXGeneral", "DejaVu Sans", "DejaVu Sans Mono"])
def test_a_long_note_stays_on_the_page_in_any_font(style, font):
    style(f"font.family: {font}")
    case = vh.load_case("case57")
    page = stability_page(case, {"File": vh.assess(case, q_limits=True)}, {})
    page.draw_without_rendering()
    [notes] = page.axes[-1].texts
    assert "stored voltages" in notes.get_text()
    assert notes.get_window_extent().x1 < page.bbox.x1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("font.famly: serif", "font.famly"),
        ("font.size: big", "font.size"),
        ("font.family: Nil", "Nil"),
    ],
)
def test_a_style_that_cannot_be_used_is_refused(style, text, cause):
    with pytest.raises(vh.InputError, match=cause):
        style(text)


def test_a_new_figure_changes_no_setting():
    before = dict(mpl.rcParams.copy())
    new_figure()
    assert dict(mpl.rcParams.copy()) == before


def test_a_second_curve_on_our_own_axes_keeps_their_style():
    found = vh.assess("case9")
    ax = found.plot(found.plot(label="first"), label="second")
    assert {text.get_fontsize() for text in ax.get_legend().get_texts()} == {7}
