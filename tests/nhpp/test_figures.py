"""Figures of awkward results. The browser tests draw those of the shipped studies."""

import numpy as np

from calibration.synthetic_logs import power_law_ages
from shipstan.nhpp import fit
from shipstan.output import style


def test_an_unbounded_lifetime_is_not_drawn_as_a_number(make_log):
    ages = power_law_ages(0.35, 1, 0, 9000, np.random.default_rng(0))
    result = fit(make_log({"A": (ages, 9000)}), intensity="log-linear")
    assert np.isinf(result.table("lifetimes")["median"]).all()
    texts = [
        text.get_text() for axes in result.figure("lifetimes").draw().axes for text in axes.texts
    ]
    assert set(texts) == {"unbounded"}
    assert "cut off" in result.figure("event_times").labels.caption


def test_names_stay_text_in_any_script(make_log):
    units = {"$x^{$ 海洋丸": ([10, 50, 70], 100), "B": ([], 100)}
    image = style.render(fit(make_log(units), pooling="complete").figure("trusted_time"))
    assert image.suffix == "svg" and "$x^{$ 海洋丸" in image.content.decode()
