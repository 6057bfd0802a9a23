"""Every table and column, declared once for the editor, the checks, the files and the help."""

import math
from dataclasses import dataclass, replace

from solver.values import units
from solver.values.columns import AUTO, LARGEST, Column, Kind
from solver.values.measures import FLOW_UNITS
from solver.values.text import fold

SETTINGS, TANKS, STATIONS, PUMPS = "Settings", "Tanks", "Stations", "Variable pumps"
CURVES, LIMITS, DEMAND, SPREAD = "Power curves", "Limits", "Demand", "Demand spread"
TARIFF, PAST = "Tariff", "Past demand"
TIME_CORRELATION, ZONE_CORRELATION = "Time correlation", "Zone correlation"
VARIANTS, SOURCES = "Variants", "Sources"
LINKED, CHARGES = "Linked flows", "Demand charges"
SHARES, CORRECTIONS, MODEL, FEEDS = "Shares", "Corrections", "EPANET model", "Feeds"
HYDRAULICS, OTHER_PUMPS = "Hydraulics", "Other pumps"
SPECIAL_DAYS, TYPED_DEMAND, SWITCHES = "Special days", "Typed demand", "Level switches"

CHOSEN_FINAL, MEAN_FINAL, EMPTY_AT = "Chosen final", "Mean final", "Empty at"

METHODS = ("adjustable", "static", "deterministic")
SETS = ("ellipsoid", "box")
READINGS = ("demand", "levels")
OBJECTIVES = ("expected", "worst-case")
HYDRAULIC_KINDS = ("flow", "volume", "demand", "gain", "refused", "brim")
MOST_STEPS = 336
MOST_ROWS = 20_000
MOST_COLUMNS = 400


@dataclass(frozen=True)
class TableSpec:
    name: str
    help: str
    columns: tuple[Column, ...]
    values: Column | None = None  # describes the further columns that the user names
    optional: bool = True
    rows_hold: bool = True  # a row with a time holds until the next; if not, it is of that moment
    bands: tuple[Column, ...] = ()  # may stand among the columns that the user names
    rare: bool = False  # out of sight until it is used or asked for

    def band(self, title: str) -> Column | None:
        return next((band for band in self.bands if fold(band.name) == fold(title)), None)


def _name(name: str, text: str) -> Column:
    return Column(name, Kind.NAME, text, needed=True)


def _reference(name: str, refers: str, text: str, optional: bool = False) -> Column:
    return Column(name, Kind.NAME, text, refers=refers, optional=optional)


def _number(name: str, unit: str, text: str, needed: bool = False) -> Column:
    return Column(name, Kind.NUMBER, text, unit, needed)


def _extra(name: str, unit: str, text: str) -> Column:
    return Column(name, Kind.NUMBER, text, unit, optional=True)


def _rare(column: Column) -> Column:
    return replace(column, optional=True, rare=True)


def _or_auto(column: Column) -> Column:
    return replace(column, may_be_auto=True)


def _signed(column: Column) -> Column:
    return replace(column, low=-LARGEST)


def _choice(name: str, choices: tuple[str, ...], text: str) -> Column:
    return Column(name, Kind.CHOICE, text, default=choices[0], choices=choices)


def _setting(
    header: str, kind: Kind, default: float | None, span: tuple[float, float], text: str
) -> Column:
    name, unit = units.split_header(header)
    return Column(name, kind, text, unit, default=default, low=span[0], high=span[1])


_SETTINGS = (
    Column("Name", Kind.NAME, "The name shown on plans and exports.", default="New case"),
    Column("Currency", Kind.NAME, "The currency of the tariffs, such as EUR.", default="EUR"),
    Column("Start", Kind.TIME, "The clock time at which the plan begins.", default="00:00"),
    _setting("Step (min)", Kind.WHOLE, 60, (15, 120), "The time from one reading to the next."),
    _setting(
        "Steps", Kind.WHOLE, None, (1, MOST_STEPS), "The number of steps. Empty: one whole day."
    ),
    _choice(
        "Method",
        METHODS,
        "Adjustable (ARO) follows the readings. Static (RO) is one fixed, cautious schedule. "
        "Deterministic trusts the forecast.",
    ),
    _choice(
        "Uncertainty set",
        SETS,
        "Ellipsoid: errors partly cancel. Box: every error may be at its worst at once.",
    ),
    _setting(
        "Omega",
        Kind.NUMBER,
        3,
        (0, 50),
        "The safety factor Ω: each limit is protected by this many standard deviations.",
    ),
    _setting(
        "Demand uncertainty (%)",
        Kind.NUMBER,
        10,
        (0, 100),
        "The standard deviation of demand, as a percentage of the forecast.",
    ),
    _setting(
        "Hourly correlation",
        Kind.NUMBER,
        round(math.exp(-0.6), 6),
        (0, 0.999),
        "How far one hour's error carries into the next: 0 is not at all.",
    ),
    _setting(
        "Zone correlation",
        Kind.NUMBER,
        0.8,
        (-0.999, 0.999),
        "How far the zones' errors move together: 0 is not at all.",
    ),
    _setting(
        "Data delay (steps)",
        Kind.WHOLE,
        0,
        (0, MOST_STEPS),
        "How many steps late the readings arrive. 0: known as soon as the step ends.",
    ),
    _choice("Objective", OBJECTIVES, "Minimise the expected cost, or the highest in the set."),
    Column("Date", Kind.DATE, "The day on which the plan begins. Empty: any day."),
    Column("Time zone", Kind.NAME, "Such as Europe/Berlin. With a date it gives clock changes."),
)
# A workbook may lack these without a word: their defaults are those of an ideal plant.
_PLANT_SETTINGS = (
    _choice(
        "Readings",
        READINGS,
        "What the rule reads after each step. Levels also show a pump that is off its rating.",
    ),
    _setting(
        "Pump uncertainty (%)",
        Kind.NUMBER,
        0,
        (0, 25),
        "The standard deviation of what a station delivers, as a percentage of its rating.",
    ),
    _setting(
        "Gauge error (%)",
        Kind.NUMBER,
        0.25,
        (0, 25),
        "The standard deviation of a level reading, as a percentage of the tank's range.",
    ),
    _or_auto(
        _setting(
            "Start cost",
            Kind.NUMBER,
            0,
            (0, LARGEST),
            "What the plan may spend, in the currency, to save one start of a pump. "
            "Auto: a small share of the day's cost.",
        )
    ),
    _setting(
        "Pressure floor (m)",
        Kind.NUMBER,
        None,
        (0, 200),
        "For an EPANET model. Empty: 20 m, or 2 m under the lowest that its own controls give.",
    ),
    _choice(
        "Level unit",
        ("auto", "m", "ft", "%", units.VOLUME),
        "How tanks are read and shown; 100% is a tank's Max. Auto reads metres and shows m³.",
    ),
    _choice("Flow unit", FLOW_UNITS, "How flows are read and shown."),
    Column("Outbox", Kind.TEXT, "A folder, relative to the case, that gets each setpoint."),
    _setting(
        "Peak clearance (min)",
        Kind.WHOLE,
        0,
        (0, 120),
        "Runs keep this far from a demand charge's window, in case an order is followed late.",
    ),
    Column(
        "Holidays",
        Kind.NAME,
        "A country or region, such as IT or US-CA. A fit takes its holidays for Sundays.",
    ),
    Column(
        "Learn demand",
        Kind.FLAG,
        "Yes: each next day of a zone without a meter export is forecast from the journal.",
        default="no",
        choices=("yes", "no"),
    ),
    _choice(
        "OPC UA security",
        ("encrypt", "sign", "none"),
        "How a server is read. With none, anyone on the network can pose as it.",
    ),
)
SETTING_COLUMNS = {column.name: column for column in _SETTINGS}
SETTING_COLUMNS |= {column.name: replace(column, optional=True) for column in _PLANT_SETTINGS}
NEW_CASE = {name: column.default for name, column in SETTING_COLUMNS.items()}
NEW_CASE |= {"Readings": "levels", "Pump uncertainty": 3}
NEW_CASE |= {"Start cost": AUTO, "Peak clearance": 10, "Learn demand": "yes"}
NEW_MIN_RUN = 15.0  # minutes
NEW_ROWS: dict[str, tuple[str, str | float]] = {  # the cell that a new tank or station is given
    TANKS: ("Final", AUTO),
    STATIONS: ("Min run", NEW_MIN_RUN),
}

_FROM = _reference("From", "tank", "The tank it draws from. Empty: outside the network.")
_TO = _reference("To", "tank", "The tank it fills. Empty: outside the network.")
_TARIFF = _reference("Tariff", "tariff", "The tariff it pays. Empty: the first one.", True)
_SUPPLY = _reference("Supply", "supply", "A power supply that it shares; see Limits.", True)
_TIME = Column(
    "Time", Kind.TIME, "A clock time, or a date and time. A row holds until the next.", needed=True
)
_CORRELATION = Column("", Kind.NUMBER, "From −1 to 1.", needed=True, low=-1, high=1)
_ZONE_FLOW = _signed(
    Column(
        "", Kind.NUMBER, "Its demand; negative if it gives water.", units.FLOW, True, refers="tank"
    )
)
_DAYS = _rare(Column("Days", Kind.DAYS, "Such as Mon–Fri. Empty: every day."))
_MONTHS = _rare(Column("Months", Kind.MONTHS, "Such as Jun–Sep. Empty: all year."))
_WATER_PRICE = _rare(_number("Water price", units.WATER_PRICE, "For bought or treated water."))
_LEAST_VOLUME = _extra("Min volume", units.VOLUME, "The least it delivers over the plan.")
_MOST_VOLUME = _extra("Max volume", units.VOLUME, "The most it delivers over the plan.")
STATION_WIDE: tuple[str, ...] = (
    "From",
    "To",
    "Tariff",
    "Supply",
    "Min run",
    "Min rest",
    "Max starts",
    "Ran before",
)
STATION_WIDE += ("Water price", "Min volume", "Max volume")

_TABLES = (
    TableSpec(
        SETTINGS,
        "How the day is divided and planned.",
        (_name("Setting", "The setting's name."), Column("Value", Kind.NAME, "Its value.")),
        optional=False,
    ),
    TableSpec(
        TANKS,
        "One row per tank. A tank whose Min equals its Max is a junction.",
        (
            _name("Tank", "A name of its own."),
            _number(
                "Min", units.VOLUME, "The least it may hold, or a level such as 1 m. Empty: 0."
            ),
            _number("Max", units.VOLUME, "The most it may hold. Empty: no limit."),
            _number("Initial", units.VOLUME, "What it holds when the plan begins.", True),
            _or_auto(
                _extra(
                    "Final",
                    units.VOLUME,
                    "The least it holds at the end. Auto: what is cheapest to return to day after "
                    "day. Empty: as Initial.",
                )
            ),
            _extra("Area", units.AREA, "Its floor area, which turns levels into volumes."),
            _extra("Diameter", "m", "Of a round tank, in place of its Area."),
            _rare(
                Column("Float valve", Kind.FLAG, "Yes: its inlet shuts at Max, so it may fill up.")
            ),
            _rare(
                _number(MEAN_FINAL, units.VOLUME, "The least it holds at the end on the forecast.")
            ),
            _rare(
                _number(
                    EMPTY_AT, units.VOLUME, "What it holds when it can give no more, up to Min."
                )
            ),
            _rare(Column("Gauge", Kind.FLAG, "No: its level cannot be read. Empty: yes.")),
            _rare(_number("Initial error", units.VOLUME, "The standard deviation of Initial.")),
            _rare(
                _reference("Fed by", "pump", "For a junction: the link that follows its demand.")
            ),
            _rare(Column("Node", Kind.TEXT, "Its ID in the EPANET model.")),
            _rare(
                _number(CHOSEN_FINAL, units.VOLUME, "What auto came to. Empty: the plan chooses.")
            ),
        ),
        optional=False,
    ),
    TableSpec(
        STATIONS,
        "Fixed-speed pumps: one row per state, that is per combination of running units.",
        (
            _name("Station", "Rows with the same name are states of one station."),
            _name("State", "The units that run, such as 'Unit 1' or 'Both'."),
            _FROM,
            _TO,
            _number("Flow", units.FLOW, "What the station delivers in this state.", True),
            _number("Power", units.POWER, "What the station draws in this state.", True),
            _TARIFF,
            _SUPPLY,
            _extra("Min run", units.MINUTES, "The shortest run."),
            Column("Units", Kind.NAME, "The units that run in it, such as 1+3.", optional=True),
            _rare(Column("Max starts", Kind.WHOLE, "The most starts in any 24 hours.")),
            _rare(_number("Min rest", units.MINUTES, "Empty: as Min run, up to one step.")),
            _WATER_PRICE,
            _rare(_LEAST_VOLUME),
            _rare(_MOST_VOLUME),
            _rare(
                Column(
                    "Ran before",
                    Kind.TEXT,
                    "States and minutes up to the start: 'Off 300; On 45'. Empty: a long rest.",
                )
            ),
            _rare(_number("Speed", "", "Of its variable-speed pumps in the EPANET model.")),
        ),
    ),
    TableSpec(
        PUMPS,
        "Variable-speed pumps, wells and valves: one row each.",
        (
            _name("Pump", "A name of its own."),
            _FROM,
            _TO,
            _signed(_number("Min flow", units.FLOW, "Empty: 0. Negative: a two-way valve.")),
            _number("Max flow", units.FLOW, "The most it can deliver. Empty: no limit."),
            _signed(
                _extra("Initial flow", units.FLOW, "A fixed flow in the first step, or empty.")
            ),
            _extra("Energy", units.ENERGY, "Energy per m³; 0 for a valve. Or give a curve."),
            _LEAST_VOLUME,
            _MOST_VOLUME,
            Column("Hold", Kind.FLAG, "Yes: one flow while the price is the same.", optional=True),
            _TARIFF,
            _SUPPLY,
            _rare(
                _number("Least running flow", units.FLOW, "It is off, or delivers this or more.")
            ),
            _WATER_PRICE,
            _rare(_number("Max change", units.FLOW, "The most that its flow changes in an hour.")),
            _rare(
                _signed(_number("Flow before", units.FLOW, "What Max change first counts from."))
            ),
        ),
    ),
    TableSpec(
        CURVES,
        "A variable pump's power at two or more flows, in place of its energy per m³.",
        (
            Column("Pump", Kind.NAME, "A variable pump.", needed=True, refers="pump"),
            _number("Flow", units.FLOW, "A flow that the pump can deliver.", True),
            _number("Power", units.POWER, "What it draws at that flow.", True),
        ),
    ),
    TableSpec(
        LIMITS,
        "Tighter limits for part of the day, in m³, m³/h or kW. A Max of 0 on a pump is an outage.",
        (
            Column("Item", Kind.NAME, "A tank, station, pump or supply.", "", True, refers="item"),
            _reference(
                "State", "state", "One state or unit of a station. Empty: all of them.", True
            ),
            Column("Start", Kind.TIME, "Applies to steps that start from this time on."),
            Column("End", Kind.TIME, "Applies to steps that start before this time."),
            _signed(_number("Min", "", "m³ for a tank, m³/h for a station or pump.")),
            _number("Max", "", "m³ for a tank, m³/h for a station or pump, kW for a supply."),
            _DAYS,
            _MONTHS,
        ),
    ),
    TableSpec(
        LINKED,
        "Limits between flows, in m³/h or m³. Rows with one name add up; the first has the bounds.",
        (
            _name("Limit", "Such as 'Blend'."),
            Column("Link", Kind.NAME, "A station or a variable pump.", needed=True, refers="link"),
            _signed(_extra("Factor", "", "What its flow is multiplied by. Empty: 1.")),
            _signed(_number("Min", "", "m³/h in each step, or m³ over the plan.")),
            _signed(_number("Max", "", "m³/h in each step, or m³ over the plan.")),
            replace(_choice("Over", ("step", "plan"), "Plan: a shared quota."), optional=True),
        ),
        rare=True,
    ),
    TableSpec(
        SHARES,
        "A link that fills or drains several tanks. Its rows take the place of its From and To.",
        (
            Column("Link", Kind.NAME, "A station or a variable pump.", needed=True, refers="link"),
            Column("Tank", Kind.NAME, "A tank.", needed=True, refers="tank"),
            _signed(
                _number("Share", "", "What the tank gains of the flow, such as 0.6 or −1.", True)
            ),
        ),
        rare=True,
    ),
    TableSpec(DEMAND, "The forecast: a column per tank with demand.", (_TIME,), _ZONE_FLOW, False),
    TableSpec(
        SPREAD,
        "The standard deviation by zone and time. It overrides the single setting.",
        (_TIME,),
        Column("", Kind.NUMBER, "In % of forecast.", units.PERCENT, True, high=500, refers="tank"),
    ),
    TableSpec(
        SPECIAL_DAYS,
        "Local holidays and events, past and to come. A fit takes each for another weekday.",
        (
            Column("Date", Kind.DATE, "Such as 2026-11-03.", needed=True),
            Column("Like", Kind.DAYS, "The weekday whose demand it has, such as Sun.", needed=True),
        ),
        rare=True,
    ),
    TableSpec(
        TARIFF,
        "Energy prices: a column per tariff, and a row for each time a price changes.",
        (_TIME,),
        Column("", Kind.NUMBER, "May be zero or negative.", units.PRICE, low=-LARGEST),
        optional=False,
        bands=(_DAYS, _MONTHS),
    ),
    TableSpec(
        CHARGES,
        "Charges on the month's highest power: one row per window. They add up.",
        (
            _reference("Supply", "supply", "The supply that is metered. Empty: all pumps.", True),
            _number("Price", units.PEAK_PRICE, "For each kW of the month's peak.", True),
            Column("Start", Kind.TIME, "When the window opens. Empty: all day.", optional=True),
            Column("End", Kind.TIME, "When it closes.", optional=True),
            replace(_DAYS, rare=False),
            replace(_MONTHS, rare=False),
            _extra("Peak so far", units.POWER, "This month, in this window. Empty: 0."),
            Column(
                "Days left",
                Kind.WHOLE,
                "Of the billing month, with this one. Empty: by the Date, or else 30.",
                optional=True,
                low=1,
                high=366,
            ),
            _rare(_number("Ratchet", units.POWER, "The least peak that is billed in any month.")),
        ),
        rare=True,
    ),
    TableSpec(
        FEEDS,
        "Files that SCADA keeps writing, or its OPC UA server. Readings are entered as they come.",
        (
            Column(
                "File",
                Kind.TEXT,
                "A path or a pattern with *, relative to the case. Or opc.tcp://host:port.",
                needed=True,
            ),
            Column(
                "Column",
                Kind.TEXT,
                "Its header, its tag in a long file, or a node's ID.",
                needed=True,
            ),
            Column(
                "Is",
                Kind.CHOICE,
                "What it gives. A status says whether a station or a unit runs.",
                needed=True,
                choices=("level", "volume", "demand", "flow", "status", "price"),
            ),
            Column(
                "Item",
                Kind.NAME,
                "The tank, pump or tariff. A unit is written as Works:2.",
                needed=True,
                refers="item",
            ),
            _rare(_choice("Stamps", ("start", "end"), "Of the time that a demand or flow is of.")),
        ),
        rare=True,
    ),
    TableSpec(
        SWITCHES,
        "How the pumps are controlled today, to measure savings against. One row per switch.",
        (
            Column(
                "Station", Kind.NAME, "A station or a variable pump.", needed=True, refers="link"
            ),
            _reference("State", "state", "The state that it switches on. Empty: the first."),
            _reference("Tank", "tank", "The tank that it watches. Empty: it is a plain timer."),
            _number("On below", units.VOLUME, "It switches on below this."),
            _number("Off above", units.VOLUME, "It switches off above this."),
            Column("Start", Kind.TIME, "From when it applies. Empty: all day.", optional=True),
            Column("End", Kind.TIME, "Until when.", optional=True),
        ),
        rare=True,
    ),
    TableSpec(
        VARIANTS,
        "Changes for the what-if study. Rows with one name make one variant; 100% is no change.",
        (
            _name("Variant", "Such as 'Heat wave'."),
            Column(
                "Change",
                Kind.CHOICE,
                "An outage, demand or prices in %, one tariff for all pumps, or a tank's Max.",
                needed=True,
                choices=("outage", "demand %", "price %", "tariff", "tank max"),
            ),
            _reference(
                "Item", "item", "The pump, zone, tariff or tank. Empty: all zones or tariffs."
            ),
            Column("Start", Kind.TIME, "When an outage begins. Empty: the whole plan."),
            Column("End", Kind.TIME, "When it ends."),
            _number(
                "Value", "", "In % of today's, so 120 is a fifth more. For a tank, its Max in m³."
            ),
        ),
        rare=True,
    ),
    TableSpec(
        SOURCES,
        "Where prices and demand were imported from. Each new day reads them again.",
        (
            Column("Is", Kind.CHOICE, "What it gives.", needed=True, choices=("price", "demand")),
            _name("Item", "The tariff, or the tank whose demand it is."),
            Column("For", Kind.DATE, "The day that the case's figures are of."),
            Column("File", Kind.TEXT, "The newest whose name differs only in digits is read."),
            Column("Column", Kind.TEXT, "The file's column."),
            _extra("Scale to", units.FLOW, "The mean that a demand is scaled to. Empty: none."),
            _extra(
                "Fitted mean", units.FLOW, "While the demand has this mean, nobody has edited it."
            ),
            Column("Read with", Kind.TEXT, "What the import was told.", optional=True),
        ),
        rare=True,
    ),
    TableSpec(
        CORRECTIONS,
        "What each tank gains beyond its links and its demand.",
        (_TIME,),
        _signed(Column("", Kind.NUMBER, "It has no uncertainty.", units.FLOW, True, refers="tank")),
        rare=True,
    ),
    TableSpec(
        OTHER_PUMPS,
        "Pumps that keep their own controls. They get no orders, but their energy is counted.",
        (
            Column("Pump", Kind.TEXT, "Its ID in the EPANET model.", needed=True),
            _number("Power", units.POWER, "Its mean over the day.", True),
            _TARIFF,
        ),
        rare=True,
    ),
    TableSpec(
        HYDRAULICS,
        "How the tanks respond in each step, as measured in EPANET. Solve measures it afresh.",
        (
            _TIME,
            Column(
                "Is",
                Kind.CHOICE,
                "A link's flow, a tank's volume, a zone's demand, or a gain beside those. What a "
                "full tank has refused, and the volume that it was held at.",
                needed=True,
                choices=HYDRAULIC_KINDS,
            ),
            _reference("Item", "item", "The link, tank or zone. Empty for a gain."),
            _reference("Tank", "tank", "The tank that responds. Empty: the item's own figure."),
            _signed(
                _number(
                    "Value",
                    "",
                    "The m³/h that the tank gains for each m³/h or m³ of the item, or loses "
                    "for each m³/h of demand.",
                    True,
                )
            ),
        ),
        rare=True,
    ),
    TableSpec(
        MODEL,
        "The EPANET model, compressed. Delete all rows to plan without it.",
        (
            Column("Part", Kind.WHOLE, "Its place.", needed=True),
            Column("Data", Kind.TEXT, "Not to be edited.", needed=True),
        ),
        rare=True,
    ),
    TableSpec(
        TIME_CORRELATION, "Fitted correlation between times.", (_TIME,), _CORRELATION, rare=True
    ),
    TableSpec(
        ZONE_CORRELATION,
        "Fitted correlation between zones.",
        (Column("Zone", Kind.NAME, "A tank with demand.", needed=True, refers="tank"),),
        _CORRELATION,
        rare=True,
    ),
    TableSpec(
        PAST,
        "The recent days behind a fitted forecast. They are shown, not planned on.",
        (_TIME,),
        _signed(Column("", Kind.NUMBER, "The measured demand.", units.FLOW, refers="tank")),
        rare=True,
    ),
    TableSpec(
        TYPED_DEMAND,
        "The profile from which each learnt zone's forecast set out.",
        (
            _TIME,
            Column("Zone", Kind.NAME, "A tank with demand.", needed=True, refers="tank"),
            _signed(_number("Demand", units.FLOW, "As it was typed.", True)),
            _number("Spread", units.PERCENT, "In % of that.", True),
        ),
        rare=True,
    ),
)
TABLES = {table.name: table for table in _TABLES}
FITTED = (TIME_CORRELATION, ZONE_CORRELATION, PAST, TYPED_DEMAND)


# No table of a case, but read like one.
LEVEL_READINGS = TableSpec(
    "Levels",
    "A column per tank, and a row for the end of each step.",
    (_TIME,),
    Column("", Kind.NUMBER, "What the gauge showed.", units.GAUGE, True, refers="tank"),
    optional=False,
    rows_hold=False,
)
