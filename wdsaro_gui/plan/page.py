"""Settings on the left; the plan's costs, reliability, tanks, pumps and rule on the right."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QStackedWidget, QTabWidget

from solver.case import schema
from solver.case.draft import setting_of
from solver.planning.guarantee import (
    auto_final_note,
    cost_parts,
    guarantee,
    plan_warnings,
    rule_summary,
)
from solver.planning.outcomes import InfeasibleError
from solver.studies.baseline import NAMES
from solver.studies.plan.advice import Advice
from solver.studies.plan.appraisal import RELIABLE, Appraisal
from solver.values.problems import Problem
from solver.values.text import counted, money, percent
from wdsaro_gui.jobs import tasks
from wdsaro_gui.jobs.runner import Job, Jobs
from wdsaro_gui.plan.power_view import PowerView
from wdsaro_gui.plan.proof_view import ProofView
from wdsaro_gui.plan.rule_view import RuleView
from wdsaro_gui.plan.run_view import RunView
from wdsaro_gui.plan.settings_form import SettingsForm
from wdsaro_gui.shell import dialogs
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.banner import Action, Banner
from wdsaro_gui.widgets.basics import button, column, label, panel, row, scrolling, tooltip
from wdsaro_gui.widgets.day_charts import ChartGrid, DayChart
from wdsaro_gui.widgets.fields import AmountField
from wdsaro_gui.widgets.page import Page

SOLVE = "solve"
_MOST_SLIPS, _PROOF_TAB = 2, 5
_CLEARANCE_ROW = list(schema.SETTING_COLUMNS).index("Peak clearance")
_DAY = {name: schema.SETTING_COLUMNS[name].header() for name in ("Name", "Currency", "Date")}
_DAY |= {"Time zone": "Time zone", "Start": "Start", "Step": "Step (min)", "Steps": "Steps"}
_METHOD = {
    "Method": "Method",
    "Readings": "The rule reads",
    "Omega": "Safety factor (Ω)",
    "Start cost": "Cost of a start",
    "Peak clearance": "Peak clearance (min)",
    "Pressure floor": "Pressure floor (m)",
}
_UNCERTAINTY = {
    "Demand uncertainty": "Demand (%)",
    "Pump uncertainty": "Pumps (%)",
    "Gauge error": "Gauges (%)",
    "Hourly correlation": "Hourly correlation",
    "Zone correlation": "Zone correlation",
    "Uncertainty set": "Uncertainty set",
    "Data delay": "Data delay (steps)",
    "Objective": "Minimise",
}
_KEYS = (
    "Line: planned   Band: envelope over the set   Dashed: limits   ◀ Final volume   "
    "Grey: expensive hours",
    "Line: planned flow   Band: its reach   Dashed: the most allowed   Grey: expensive hours",
    "",
    "Bar: a run, as high as its flow   Pale bar: where a switch may move   Grey: expensive hours",
    "Line: planned mean   Band: up to the highest that a setpoint can draw   Grey: charged hours",
    "Dashed: a tank's limits, and each node's pressure floor",
)


class Figure(QFrame):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.value, self.note = label(role="figure"), label(role="muted", wrap=True)
        self.value.setAccessibleName(title)
        self.setLayout(
            column(label(title, "muted"), self.value, self.note, None, margin=7, spacing=0)
        )

    def set(self, value: str, note: str) -> None:
        self.value.setText(value)
        self.note.setText(note)


class PlanPage(Page):
    title = "Plan"
    tables = (schema.SETTINGS,)

    def __init__(self, document: Document, jobs: Jobs) -> None:
        super().__init__()
        self._document, self._jobs, self._solving = document, jobs, document.draft
        self._drawn: dict[int, Appraisal] = {}
        self.forms = [SettingsForm(document, titles) for titles in (_METHOD, _DAY, _UNCERTAINTY)]
        self.solve_button = button("Solve", self.solve, "primary")
        self.wanted = AmountField("Days within limits (%)")
        self.wanted.set_value(99.0)
        self.wanted.setFixedWidth(52)
        self.wanted.returnPressed.connect(self.find_omega)
        self.find_button = button("Find Ω", self.find_omega)
        self.find_button.setToolTip(
            "Find the smallest Ω that keeps this share of days within limits"
        )
        self._verdict: tuple[Appraisal, str] | None = None
        self.banner = Banner(closable=False, most_height=240)
        titles = ("Expected cost", "Saving", "Days within limits", "Pump starts", "Worst-case cost")
        figures = [Figure(title) for title in titles]
        self.expected, self.saving, self.reliability, self.starts, self.worst = figures
        self.tanks, self.pumps, self.prices = (
            ChartGrid(least_height=125),
            ChartGrid(250, 140),
            DayChart(),
        )
        self.prices.setFixedHeight(125)
        self.rule, self.tabs, self._key = RuleView(), QTabWidget(), label(role="muted")
        pumps = panel(column(self.prices, (self.pumps, 1), spacing=6))
        self.runs, self.power = RunView(), PowerView()
        views = {"Tanks": self.tanks, "Pumps": pumps, "Rule": self.rule, "Runs": self.runs}
        self.proof = ProofView()
        views |= {"Power": self.power, "EPANET": self.proof}
        for title, view in views.items():
            self.tabs.addTab(panel(column(view, margin=0)), title)
            self.tabs.widget(self.tabs.count() - 1).setContentsMargins(0, 6, 0, 0)  # type: ignore[union-attr]
        self.tabs.currentChanged.connect(self.refresh)
        self.summary = label(role="muted")
        self.tabs.setCornerWidget(self.summary)
        cards = row(*((figure, 1) for figure in figures))
        self.results = panel(column(cards, (self.tabs, 1), self._key, spacing=4))
        self._nothing = label(role="muted", wrap=True)
        self._nothing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stack = QStackedWidget()
        self._stack.addWidget(self._nothing)
        self._stack.addWidget(self.results)
        self.setLayout(
            row(self._settings(), (column(self.banner, (self._stack, 1)), 1), margin=10, spacing=12)
        )
        document.changed.connect(self.refresh)
        document.outcome_changed.connect(self.refresh)
        document.replaced.connect(self._forget)
        jobs.changed.connect(self.refresh)

    def _settings(self) -> QFrame:
        method, day, uncertainty = self.forms
        self.more = QCheckBox("Uncertainty in detail")
        self.more.toggled.connect(uncertainty.setVisible)
        groups = column(
            label("Planning", "heading"),
            method,
            row(label("Days in limits (%)"), None, self.wanted, self.find_button, spacing=4),
            self.wanted.message,
            self.more,
            uncertainty,
            label("The day", "heading"),
            day,
            None,
        )
        side = panel(column((scrolling(panel(groups)), 1), self.solve_button))
        side.setFixedWidth(max(form.sizeHint().width() for form in self.forms) + 16)
        uncertainty.hide()
        return side

    def _forget(self) -> None:
        self._jobs.cancel(SOLVE)

    def _start(self, task: Callable[..., Appraisal]) -> None:
        dialogs.finish_typing()
        case = self._document.checked.case
        if case is not None:
            self._solving = case.draft
            self._jobs.start(Job(SOLVE, "Solving", task, (case,), self._ended, self._ended))

    def solve(self) -> None:
        self._start(tasks.solve)

    def _solve_least(self) -> None:
        self._start(tasks.solve_least)

    def _apply_remedy(self) -> None:
        outcome = self._document.outcome
        if isinstance(outcome, InfeasibleError) and (remedy := outcome.explanation.remedy):
            self._document.take_plan_tables("loosen the limits", remedy.draft)
            self.solve()

    def find_omega(self) -> None:
        dialogs.finish_typing()
        case, wanted = self._document.checked.case, self.wanted.value()
        if case is not None and wanted is not None:
            self._solving = case.draft
            self._jobs.start(
                Job(SOLVE, "Finding Ω", tasks.reliable, (case, wanted), self._found, self._ended)
            )

    def _found(self, answer: tuple[Appraisal, str]) -> None:
        self._verdict, case = answer, answer[0].rule.case
        if self._document.draft.plans_like(self._solving):
            self._document.set_settings({"Omega": case.settings.omega})
        solved = self._solving.with_settings({"Omega": case.settings.omega})
        self._document.set_outcome(solved, answer[0])

    def _ended(self, outcome: Appraisal | Exception) -> None:
        is_first = not isinstance(self._document.outcome, Appraisal)
        self._document.set_outcome(self._solving, outcome)
        if is_first and isinstance(outcome, Appraisal) and outcome.proof:
            self.tabs.setTabVisible(_PROOF_TAB, True)
            self.tabs.setCurrentIndex(_PROOF_TAB)

    def _apply_omega(self) -> None:
        if isinstance(outcome := self._document.outcome, InfeasibleError):
            self._document.set_settings({"Omega": outcome.explanation.largest_omega})
            self.solve()

    def _use_adjustable(self) -> None:
        self._document.set_settings({"Method": "adjustable"})
        self.solve()

    def _use_levels(self) -> None:
        wanted = {
            name: schema.NEW_CASE[name] for name in ("Method", "Readings", "Pump uncertainty")
        }
        self._document.set_settings(wanted)
        text = (
            f"The rule now reads levels, and allows for pumps {wanted['Pump uncertainty']}% off. "
            "Its days within limits are simulated with such pumps."
        )
        dialogs.messages(self).say("info", text)
        self.solve()

    def _follow(self, advice: Advice) -> None:
        self._document.edit(advice.offer.lower(), advice.applied(self._document.draft))
        self.solve()

    def _show_first_problem(self) -> None:
        self.problem_chosen.emit(self._document.checked.problems[0])

    def _draw_banner(self) -> None:
        document, outcome = self._document, self._document.outcome
        if errors := document.errors:
            text = f"Solving waits for {counted(len(errors), 'error')} to be mended. {errors[0]}"
            old = " The results below are out of date." * isinstance(outcome, Appraisal)
            self.banner.say("error", text + old, [("Show", self._show_first_problem)])
        elif self._jobs.is_running(SOLVE):
            old = " The results below are from before." * isinstance(outcome, Appraisal)
            self.banner.say("info", f"Solving…{old}")
        elif document.stale:
            text = "Out of date: the case has changed since it was solved."
            self.banner.say("warning", text, [("Solve", self.solve)])
        elif isinstance(outcome, InfeasibleError):
            actions: list[Action] = []
            if outcome.explanation.adjustable_works:
                actions.append(("Use adjustable", self._use_adjustable))
            if outcome.explanation.remedy:
                actions.append(("Use those limits", self._apply_remedy))
            if omega := outcome.explanation.largest_omega:
                actions.append((f"Use Ω = {omega:g}", self._apply_omega))
            actions.append(("Best possible plan", self._solve_least))
            self.banner.say("error", str(outcome), actions)
        elif isinstance(outcome, Exception):
            self.banner.fail(outcome)
        elif outcome:
            self._say_cautions(outcome)
        elif slips := self._slips(document.checked.problems):
            self.banner.say("warning", "\n".join(slips), [("Show", self._show_first_problem)])
        else:
            self.banner.clear()

    def _slips(self, problems: Sequence[Problem]) -> list[str]:
        """The first of the case's warnings, since a plan on a slip looks like any other."""
        warnings = [str(problem) for problem in problems]
        rest = len(warnings) - _MOST_SLIPS
        return warnings[:_MOST_SLIPS] + [f"The case has {counted(rest, 'more warning')}."] * (
            rest > 0
        )

    def _say_cautions(self, result: Appraisal) -> None:
        # Of a tank that starts outside its limits, the plan says more than the case can.
        slips = self._slips([p for p in self._document.checked.problems if p.column != "Initial"])
        notes = [*self._cautions(result), *slips]
        actions: list[Action] = [("Show", self._show_first_problem)] if slips else []
        serious = bool(notes)
        if result.with_pump_error is not None:
            serious |= result.with_pump_error < RELIABLE
            notes.append(result.pump_caution)
            if result.rule.case.gauged:
                levels = result.rule.case.reads_levels
                title = "Allow for pump error" if levels else "Use the level rule"
                actions.append((title, self._use_levels))
        notes += filter(None, [auto_final_note(result.rule), result.swing_note])
        for advice in result.advice:
            notes.append(advice.words)
            actions.append((advice.offer, partial(self._follow, advice)))
        if self._verdict and self._verdict[0] is result:
            notes.insert(0, self._verdict[1])
        if notes:
            level = "error" if result.rule.cautions else "warning" if serious else "info"
            self.banner.say(level, "\n".join(notes), actions)
        else:
            self.banner.clear()

    def _cautions(self, result: Appraisal) -> list[str]:
        notes = [*plan_warnings(result.rule), *result.model_faults]
        notes += filter(None, [result.saving.caution])
        if result.rule.relaxed:
            return notes
        if result.within_limits < RELIABLE:
            trusting = result.rule.case.settings.method == "deterministic"
            advice = "use the adjustable method" if trusting else "raise Ω, or use Find Ω"
            notes.append(
                f"A tank leaves its limits on many simulated days. For operation, {advice}."
            )
        elif result.final_met < RELIABLE:
            missed = (
                f"The final volumes are met on only {percent(result.final_met)} of simulated days."
            )
            notes.append(f"{missed} A larger Ω meets them more often.")
        return notes

    def _draw_figures(self, result: Appraisal) -> None:
        rule, case = result.rule, result.rule.case
        span = f"{case.steps * case.timeline.hours:g} h from {case.timeline.labels[0]}"
        self.expected.set(money(rule.expected_cost, case.currency), cost_parts(rule) or span)
        saving = result.saving
        self.saving.set(money(saving.amount, case.currency), f"against {NAMES[saving.against]}")
        self.saving.setToolTip(tooltip(saving.method))
        premium = "over the uncertainty set"
        if result.premium is not None and case.settings.method != "deterministic":
            premium = f"robustness adds {money(result.premium, case.currency)}"
        self.worst.set(money(rule.worst_cost, case.currency), premium)
        met = f"final volumes: {percent(result.final_met)}"
        has_finals = case.has_final.any()
        self.reliability.set(percent(result.within_limits), met if has_finals else "simulated")
        words = [
            f"Of {result.days:,} simulated days.",
            *guarantee(case, rule.relaxed, is_replayed=result.proof is not None),
        ]
        self.reliability.setToolTip(tooltip("\n".join(words)))
        costs = {"limits on runs cost": result.margin_cost, "fewer starts cost": result.calm_cost}
        paid = [f"{what} {money(c, case.currency)}" for what, c in costs.items() if c is not None]
        self.starts.set(str(sum(result.starts.values())), "; ".join(paid) or "on the forecast")
        self.starts.setToolTip(tooltip("\n".join(f"{s}: {n}" for s, n in result.starts.items())))
        self.summary.setText(f"{rule_summary(rule)}. Checked.")
        self.summary.setToolTip(f"Solved in {rule.seconds:.1f} s by the {rule.engine} engine")

    def _draw_tab(self, result: Appraisal) -> None:
        rule, case, tab = result.rule, result.rule.case, self.tabs.currentIndex()
        self._key.setText(_KEYS[tab])
        self._key.setVisible(bool(_KEYS[tab]))
        if self._drawn.get(tab) is result:
            return
        self._drawn[tab] = result
        if tab == 0:
            tanks = np.flatnonzero(case.stores).tolist()
            for index, chart in zip(tanks, self.tanks.take(len(tanks)), strict=True):
                chart.show_tank(case, index, rule.volumes)
        elif tab == 1:
            prices = dict(zip(case.tariffs, case.prices.T, strict=True))
            self.prices.show_lines("Price", case.timeline, f"{case.currency}/kWh", prices)
            for index, chart in enumerate(self.pumps.take(len(case.links))):
                chart.show_link(case, index, rule.flows, rule.ranges[1][:, index])
        elif tab == 2:
            self.rule.show_rule(rule)
        elif tab == 3:
            self.runs.show_runs(rule)
        elif tab == 4:
            self.power.show_power(rule)
        elif result.proof:
            self.proof.show_proof(rule, result.proof)

    def restyle(self) -> None:
        self._drawn.clear()
        self.refresh()

    def draw(self) -> None:
        outcome, solving = self._document.outcome, self._jobs.is_running(SOLVE)
        self.solve_button.setEnabled(not self._document.errors and not solving)
        self.find_button.setEnabled(self.solve_button.isEnabled())
        method = self.forms[0]
        has_model = bool(self._document.draft[schema.MODEL].rows)
        method.form.setRowVisible(method.fields["Pressure floor"], has_model)
        clearance = method.fields["Peak clearance"]
        has_charges = bool(self._document.draft[schema.CHARGES].rows)
        is_invalid = self._document.problem_at(schema.SETTINGS, _CLEARANCE_ROW, "Value")
        method.form.setRowVisible(clearance, has_charges or bool(is_invalid))
        self._draw_banner()
        self._stack.setCurrentIndex(isinstance(outcome, Appraisal))
        if isinstance(outcome, Appraisal):
            self.tabs.setTabVisible(_PROOF_TAB, outcome.proof is not None)
            self._draw_figures(outcome)
            self._draw_tab(outcome)
        else:
            waiting = "" if solving else "Press Solve (F5) to plan the day."
            self._nothing.setText("There is no rule to show." if outcome else waiting)

    def reveal(self, problem: Problem) -> None:
        self.more.setChecked(self.more.isChecked() or setting_of(problem) in _UNCERTAINTY)
        for form in self.forms:
            form.reveal(problem)
