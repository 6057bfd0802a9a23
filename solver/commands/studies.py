"""wdsaro backtest, forecast, compare, sweep, whatif and pumps."""

from argparse import ArgumentParser, Namespace
from collections import deque
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.model import Case
from solver.commands import common, series
from solver.files.case.reader import read_draft
from solver.files.disk import refuse_overwrite
from solver.files.folders import journal_path
from solver.files.reports.study import write_result
from solver.files.timeseries.selection import zone_history
from solver.operation.journal.store import Journal
from solver.planning.infeasibility.explain import plan
from solver.processes import in_own_process
from solver.studies import backtest, comparison, forecasts, starts, sweeps, what_if
from solver.studies.journal import ratings
from solver.studies.result import StudyResult, StudyResults
from solver.uncertainty.fitting import scaled_to_case
from solver.uncertainty.prior import Prior
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.cells import as_text
from solver.values.text import in_columns

_SWEEPS = {"robustness": sweeps.robustness, "delay": sweeps.delay, "starts": starts.price_of_calm}


def register(commands: common.Commands) -> None:
    past = commands.add_parser("backtest", help="plan past days and run their real readings")
    series.add_history(past)
    past.add_argument("--days", type=int, default=backtest.DAYS, metavar="N")
    forecast = commands.add_parser("forecast", help="the forecast's errors on past days")
    series.add_history(forecast)
    forecast.add_argument("--days", type=int, default=forecasts.DAYS, metavar="N")
    for parser in (past, forecast):
        parser.add_argument(
            "--until", type=series.parse_day, metavar="YYYY-MM-DD", help="the last day"
        )
    past.add_argument("--chain", action="store_true", help="start each day where the last ended")
    past.add_argument("--replan", choices=("never", "step"), default="never")
    rivals = commands.add_parser(
        "compare", help="run the same days through the rule and its rivals"
    )
    rivals.add_argument("--days", type=int, metavar="N")
    rivals.add_argument("--plant", choices=("model", "epanet"), default="model")
    rivals.add_argument(
        "--replanned-days", type=int, default=comparison.REPLANNED_DAYS, metavar="N"
    )
    for parser in (past, rivals):
        parser.add_argument("--seed", type=int, default=0, metavar="N")
        words = "how far each simulated station is off its rating, up or down by the seed"
        parser.add_argument("--pump-error", type=float, metavar="PERCENT", help=words)
    sweep = commands.add_parser("sweep", help="the price of robustness, late data or calm")
    other = commands.add_parser(
        "whatif", help="the case's variants, a replay or an outage's timing"
    )
    choice = other.add_mutually_exclusive_group()
    choice.add_argument("--replay", type=float, metavar="PERCENT", help="of the forecast")
    choice.add_argument("--outage", metavar="LINK", help="find its cheapest start")
    other.add_argument("--hours", type=float, default=2, help="the length of the outage")
    pumps = commands.add_parser("pumps", help="what each station really delivers, by the journal")
    pumps.add_argument("--days", type=int, default=ratings.DAYS, metavar="N")
    pumps.add_argument("-o", "--output", type=Path, metavar="NEW", help="write the corrected case")
    for parser in (rivals, sweep, other, pumps):
        common.add_case(parser)
    sweep.add_argument("study", choices=tuple(_SWEEPS))
    studies: dict[ArgumentParser, Callable[[Namespace], StudyResults]] = {
        past: _backtest,
        rivals: _compare,
        sweep: _sweep,
        other: _what_if,
        pumps: _pumps,
    }
    for parser in studies:
        common.add_settings(parser)
    for parser, study in (studies | {forecast: _forecast}).items():
        common.add_json(parser)
        parser.add_argument("--xlsx", type=Path, metavar="OUT.xlsx", help="write table and plot")
        parser.set_defaults(run=_run, start=study)


def _case(arguments: Namespace) -> Case:
    case = common.load_case(arguments)
    return case if arguments.reliability is None else common.reliable_rule(case, arguments).case


def _history(draft: Draft, arguments: Namespace) -> TimeSeries:
    zones, file = series.zones(arguments), series.read(arguments, draft, units.FLOW)
    history, notes = zone_history(draft, file, zones, arguments.scale_to_case)
    for note in notes:
        common.tell(note)
    return history


def _forecast(arguments: Namespace) -> StudyResults:
    draft = series.with_holidays(read_draft(arguments.case).draft, arguments)
    prior, history = Prior.of(draft), _history(draft, arguments)
    dates = forecasts.days_to_judge(history, arguments.days, arguments.until)
    if arguments.scale_to_case:
        history = scaled_to_case(draft, history, dates[-1] + timedelta(days=1))
    return forecasts.judge_forecasts(draft, history, prior, dates, common.show_progress)


def _backtest(arguments: Namespace) -> StudyResults:
    case = build_case(series.with_holidays(common.load_case(arguments).draft, arguments))
    history = _history(case.draft, arguments)
    if arguments.uncertainty is not None:
        common.tell("--uncertainty holds only for zones without readings; the others' is fitted.")
    trial = backtest.Trial(
        days=arguments.days,
        until=arguments.until,
        scaled=arguments.scale_to_case,
        reliability=arguments.reliability,
        chain=arguments.chain,
        replans=arguments.replan == "step",
        pump_error=arguments.pump_error,
        seed=arguments.seed,
    )
    return backtest.backtest(case, history, trial, common.show_progress)


def _compare(arguments: Namespace) -> StudyResults:
    usual = comparison.DAYS if arguments.plant == "model" else comparison.EPANET_DAYS
    days = usual if arguments.days is None else arguments.days
    contest = comparison.Contest(
        days, arguments.seed, arguments.pump_error, arguments.replanned_days
    )
    if arguments.plant == "model":
        return comparison.compare(_case(arguments), contest, common.show_progress)
    return iter([in_own_process(partial(_in_epanet, _case(arguments), contest))])


def _in_epanet(case: Case, contest: comparison.Contest) -> StudyResult:
    from solver.studies.physics import compare_in_epanet  # EPANET is loaded only if needed

    return deque(compare_in_epanet(case, contest, common.show_progress), maxlen=1)[0]


def _sweep(arguments: Namespace) -> StudyResults:
    return _SWEEPS[arguments.study](_case(arguments), common.show_progress)


def _what_if(arguments: Namespace) -> StudyResults:
    case = _case(arguments)
    if arguments.replay is not None:
        day = what_if.scaled_day(case, arguments.replay)
        return what_if.replay(plan(case, progress=common.show_progress), day)
    if arguments.outage:
        return what_if.outage_timing(case, arguments.outage, arguments.hours, common.show_progress)
    return what_if.variants(case, common.show_progress)


def _pumps(arguments: Namespace) -> StudyResults:
    if arguments.output:
        series.check_output(arguments.output, arguments.case)
    case, journal = common.load_case(arguments), Journal(journal_path())
    for study_result in ratings.pump_ratings(case, journal, arguments.days, common.show_progress):
        if arguments.output:
            notes = (
                []
                if study_result.correction
                else ["No station needs correcting, so this is a copy."]
            )
            series.write_case(arguments.output, study_result.correction or case.draft, notes)
        yield study_result


def _run(arguments: Namespace) -> None:
    for output in (arguments.json, arguments.xlsx):
        refuse_overwrite(output, arguments.case, getattr(arguments, "file", arguments.case))
    (study_result,) = deque(arguments.start(arguments), maxlen=1)
    show_result(arguments, study_result)


def show_result(arguments: Namespace, study_result: StudyResult) -> None:
    for note in study_result.notes:
        common.tell(note)
    if arguments.xlsx:
        write_result(study_result, arguments.xlsx)
    table = [[as_text(cell) for cell in row] for row in (study_result.header, *study_result.rows)]
    common.finish(arguments, study_result.report, [*in_columns(table), "", study_result.sentence])
