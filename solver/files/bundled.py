"""Where the templates, icons and manual are: in a checkout, a wheel or a frozen build."""

from pathlib import Path

TOWN, MODEL_EXAMPLE = "riverside", "two-hills"
READY = {
    TOWN: ("Riverside", "A synthetic town that is ready to run. Start here."),
    MODEL_EXAMPLE: ("Two hills", "A synthetic EPANET model, which proves its own plan."),
}
EXAMPLES = {
    "pump-well": ("Pump and well", "One tank, a station and a well. Perelman & Ostfeld (2023)."),
    "sopron": ("Sopron", "Nine tanks and five zones. Selek et al. (2012)."),
    "hill-town": ("Hill town", "Synthetic: half-hour steps, outages and negative prices."),
}


def bundled(folder: str) -> Path:
    root = Path(__file__).resolve().parents[2]
    in_checkout = (root / "installer" / "bootstrap.py").is_file()
    return (root if in_checkout else root / "wdsaro_data") / folder


def template(name: str) -> Path:
    return bundled("templates") / f"{name}{'.inp' if name == MODEL_EXAMPLE else '.xlsx'}"


def town_history() -> Path:
    return bundled("templates") / f"{TOWN}-history.csv"
