"""What a fit of the default model found in the parts, as plain tables for the advice."""

import numpy as np
import pandas as pd

from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.streams import CHANGE_COLUMNS, WEAR_COLUMNS
from shipstan.nhpp.model.parts.effects import FLEET
from shipstan.nhpp.model.parts.fitted import Fitted


def changes(fit: Fitted) -> pd.DataFrame:
    """Return each possible change, with its draws in which it happened."""
    since, before, after = fit.draws("change_since"), fit.draws("change_before"), fit.lasting_levels
    rows = []
    for place, (unit, component) in enumerate(fit.effects.changes):
        happened = before[:, place] != after[:, place]
        factor = (after / before)[happened, place]
        rows.append((unit, component, happened.mean(), since[happened, place], factor))
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS)


def wearing_parts(fit: Fitted) -> pd.DataFrame:
    """Return each part that may wear, with its draws and each unit's age of it."""
    records, effects, rows = fit.design.records, fit.effects, []
    units = np.arange(records.units)
    for place, part in enumerate(fit.design.effects.parts):
        wear, renews = effects.wear[:, place], fit.draws("wear_repair_renews")[:, place] > 0
        rule = max(effects.rules(place), key=lambda pair: np.sum(pair[1] & (wear.shape > 1)))[0]
        ages = part.age(units, records.ends, rule, after=True)[0]
        lives = part.age(part.events.real.astype(int), part.events.imag, rule, after=False)[0]
        ages[part.spared], watched = np.nan, part.watched @ ~part.spared
        rate = fit.rng(6, place).gamma(len(lives), 1 / watched, len(renews))
        for change, where in enumerate(effects.changes):
            if where in ((FLEET, part.component), (FLEET, WHOLE_UNIT)):
                rate *= fit.lasting_levels[:, change]
        names = -1, part.component, part.replacements
        serviced = fit.draws("wear_service_renews")[:, place] > 0
        restoration = fit.draws("wear_restoration")[:, place]
        rows.append((*names, wear, rate, renews, serviced, restoration, ages, lives))
    return pd.DataFrame(rows, columns=WEAR_COLUMNS)
