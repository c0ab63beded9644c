"""The parts of the report."""

from shipstan.output import Section

SECTIONS = [
    Section(
        "The voyage and the crew",
        [
            "The chance is that of never losing the plant at sea. The availability is the expected "
            "share of the time at sea for which it works, with repairs going on after a loss. In "
            "port the plant is not needed, and whatever has failed is made good."
        ],
        {
            "along_voyage": "The chance that the plant has not yet been lost, with its interval. "
            "The dashed line is the aim, and dotted lines are port calls."
        },
        {
            "crew": "Each ship with its crew and with nobody aboard.",
            "closing_the_gap": "The cheapest options with which every ship is as safe without its "
            "crew as it now is with it. Where none will do, the row is for all of them.",
            "legs": "Each leg at sea, and the whole voyage. A leg's chance is given that the plant "
            "has not been lost since the last port.",
            "port_calls": "The longest even spacing of port calls with which the whole voyage is "
            "within the risk. Where there is none, the row is for the closest calls tried.",
        },
    ),
    Section(
        "The plant and its weakest links",
        [
            "A failure stops its machine until the crew repairs it or the ship reaches port. A "
            "planned job that nobody aboard can do stops it until port. The plant is lost when a "
            "group that it needs has too few members left. Machines are combined within each "
            "posterior draw and averaged last, so sisters share their uncertainty."
        ],
        {
            "plant": "Each box gives the chance of losing that group during the mission, or that "
            "machine if it ran throughout.",
            "weakest_links": "The chance of losing each thing that is needed, with its interval.",
            "health_index": "The chance that the plant lasts each length of mission.",
        },
        {
            "mission": "The chance of the mission and the trusted time, for each ship and degree.",
            "weakest_links": "Each machine or group that is needed, the chance of losing it, and "
            "the probability that it really is the weakest.",
            "machines": "Each machine's chance of stopping if it ran throughout, and how much the "
            "plant's chance would rise if it never stopped at random.",
            "timetable": "The planned jobs that stop a machine of the plant.",
        },
    ),
    Section(
        "What if",
        [
            "Each option is worked out from the same draws, with no new fit. An added standby has "
            "the rate and the planned jobs of the machine that it copies."
        ],
        {"what_if": "The worst ship's chance with each option. The dashed line is the aim."},
        {
            "cheapest": "The cheapest set with which every ship is within the risk. Where no set "
            "is, the row is for all the options together.",
            "what_if": "The worst ship with each option alone and with all of them. The last "
            "column is its chance with every option but that one.",
        },
    ),
    Section(
        "Common cause",
        [
            "Like machines share fuel, water, controls and mistakes. So a share of a redundant "
            "group's failures is taken to stop all its members at once (the beta-factor model). "
            "A log seldom holds enough to estimate that share, so it is an assumption."
        ],
        tables={"common_cause": "The answer with other shares. A row gives its largest share."},
        more_figures={"common_cause": "The chance if every group had the same share."},
    ),
    Section(
        "Spares",
        tables={
            "spares": "One spare is used for each repair. 'Spares' is enough for that row alone, "
            "and with the whole 'kit' no row runs out. The row 'any' is for all repairs together."
        },
    ),
    Section(
        "Where the rates come from",
        tables={
            "rates": "Each machine's stated MTBF, its MTBF over the mission on the worst ship with "
            "an interval, and its mean time to repair."
        },
    ),
]
