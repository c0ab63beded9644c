"""The parts of the report."""

from shipstan.output import Section

SECTIONS = [
    Section(
        "The plant and its weakest links",
        [
            "An event that nobody aboard can attend to stops its machine for the rest of the "
            "mission, and so does a planned job that falls due. The plant is lost when a group "
            "that it needs has too few members left. Machines are combined within each posterior "
            "draw and averaged last, so sisters share their uncertainty."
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
        {"common_cause": "The chance of the mission if every group had the same share."},
        {"common_cause": "The answer with other shares. A row gives its largest share."},
    ),
    Section(
        "Where the rates come from",
        tables={
            "rates": "Each machine's stated MTBF, the failures and time run in the log, the "
            "failures that the MTBF expects, and the MTBF that results. A small p value is a "
            "conflict between the two."
        },
    ),
]
