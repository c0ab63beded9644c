"""The voyages of a fitted plant, one for each ship at each degree, and the verdict on each."""

from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.autonomy.limit_state import AVAILABLE
from shipstan.forecast.forecaster import UnitAtAge
from shipstan.output import judge, listed
from shipstan.plant.model.doubts import alternatives
from shipstan.plant.model.rates import NO_JOBS, SERVICED, Estimates, Rates
from shipstan.plant.model.scenario import CREWED
from shipstan.plant.model.voyage import Voyage

RATE_VANISHES = "the fitted rate falls toward zero, which the records cannot show"
UNPROVEN = "a yes is not proven at the confidence asked for"
_SHOWN_SHIPS = 3


class Fleet:
    """The ships and degrees that are judged. ``events`` are the log's unplanned ones."""

    def __init__(self, estimates: Estimates, events: pd.DataFrame | None) -> None:
        scenario, log = estimates.scenario, estimates.log
        self.estimates, self.scenario, self.log = estimates, scenario, log
        self.plant, self.options = scenario.plant, scenario.options
        #: The lowest chance that is accepted.
        self.level = 1 - self.options.risk
        by_crew = AVAILABLE if isinstance(scenario.crews, dict) else ["all"]
        #: The degrees, or just "all"; and the kinds of work that some count and the log lacks.
        self.groups, self.unrecorded = (
            list(log.groups if log else by_crew),
            log.unrecorded if log else {},
        )
        recorded = [group for group in self.groups if group not in self.unrecorded]
        #: The degree that the verdict is for.
        self.lead = self.options.degree or (recorded or self.groups)[-1]
        #: The ships in service, and then a new one. A plant with no log has one ship, as designed.
        self.ships = log.subjects if log else [UnitAtAge("all", 0, 0.0)]
        self.alternatives = list(alternatives(scenario, events))

    def voyage(self, group: str, ship: UnitAtAge) -> Voyage:
        """Return a ship's voyage. The more cases there are, the fewer paths each is given."""
        scenario, estimates = self.scenario, self.estimates
        cases = len(self.groups) * len(self.ships) + len(scenario.applied) + len(scenario.open)
        rates = Rates(estimates, group, ship, scenario.crew(group), scenario.legs, estimates.draws)
        return Voyage(rates, self.plant, cases**-0.75).but()

    @cached_property
    def judged(self) -> list[Voyage]:
        """The voyages that the verdict rests on, the worst first."""
        ships = self.log.in_service if self.log else self.ships
        return sorted((self.voyage(self.lead, ship) for ship in ships), key=lambda v: v.chance)

    @property
    def shown(self) -> list[Voyage]:
        """The voyages that get tables of their own."""
        named = [each for each in self.judged if each.rates.ship.name in self.options.show_units]
        return named or self.judged[:_SHOWN_SHIPS]

    @property
    def shown_past_jobs(self) -> list[Voyage]:
        """The voyages shown, past any jobs that leave them no chance whatever else is changed."""
        return [voyage.past_jobs(SERVICED, NO_JOBS) for voyage in self.shown]

    @property
    def has_jobs(self) -> bool:
        """Whether a planned job stops any machine at the degree of the verdict."""
        return any(voyage.job_times for voyage in self.judged)

    @cached_property
    def has_repair_times(self) -> bool:
        """Whether a crew could repair any machine."""
        rates = self.judged[0].rates
        return any(np.isfinite(rates.repair_time(m)[0]).all() for m in self.plant.uses)

    def mannings(self, voyage: Voyage) -> dict[str, Voyage]:
        """Return a voyage with its crew and with nobody aboard, if anything can be repaired.

        Crewed is the lowest degree, with its crew or else a crew of one.
        """
        lowest, uncrewed = self.groups[0], self.groups[-1] if self.lead in CREWED else self.lead
        crewed = voyage.but(group=lowest, crew=self.scenario.crew(lowest) or 1)
        both = {"crewed": crewed, "uncrewed": voyage.but(group=uncrewed, crew=0)}
        return both if self.has_repair_times else {"no repairs": voyage}

    def verdict(self, voyage: Voyage) -> dict[str, str]:
        """Return the verdict, and the doubt that keeps it from being a yes, if there is one."""
        doubt = ""
        if kinds := self.unrecorded.get(voyage.rates.group):
            doubt = f"the log records no {listed(kinds, 'or')}"
        elif voyage.mission > voyage.supported_time:
            doubt = RATE_VANISHES
        elif voyage.chance >= self.level:
            others = (
                each.doubt
                for each in self.alternatives
                if each.doubt
                and voyage.at_confidence(voyage.chances_with(each.plant(voyage))) < self.level
            )
            doubt = UNPROVEN if voyage.proven < self.level else next(others, "")
        verdict = judge(voyage.chance, self.options.risk, doubted=bool(doubt), at_most=True)
        return {"verdict": verdict, "doubt": doubt}
