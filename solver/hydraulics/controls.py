"""A model's own controls and rules: what they do, and the model without some of them."""

import re
from collections.abc import Collection, Hashable
from typing import NamedTuple

from solver.hydraulics.text import ModelText, padded, quoted

OPEN, CLOSED = 1e10, -1e10  # as a link's setting, which is otherwise a speed or a valve's figure
_ACTION_WORDS = 6  # as in: THEN PUMP 1 STATUS IS OPEN
_HOURS = {"SEC": 1 / 3600, "MIN": 1 / 60, "DAY": 24.0}
Line = tuple[int, list[str]]  # its number from 0, and its words


class Action(NamedTuple):
    link: str
    setting: float
    trigger: Hashable  # the same for actions that always take place together
    reads_tank: bool


class _Rule(NamedTuple):
    lines: list[int]
    premises: list[Line]
    branches: list[list[Line]]  # the actions after THEN, and those after ELSE


def _setting(word: str) -> float:
    if word[0].isalpha():
        return CLOSED if word.upper().startswith("CLOS") else OPEN
    return float(word)


def setting_text(setting: float) -> str:
    return {OPEN: "OPEN", CLOSED: "CLOSED"}.get(setting, f"{setting:g}")


def time_text(minutes: float) -> str:
    return f"{round(minutes) // 60}:{round(minutes) % 60:02}"


def _rules(text: ModelText) -> list[_Rule]:
    rules: list[_Rule] = []
    for number, words in text.section("RULES"):
        keyword = words[0].upper()
        if keyword == "RULE" or not rules:
            rules.append(_Rule([], [], []))
        rule = rules[-1]
        rule.lines.append(number)
        if keyword in ("THEN", "ELSE"):
            rule.branches.append([])
        if rule.branches and len(words) >= _ACTION_WORDS:
            rule.branches[-1].append((number, words))
        elif keyword in ("IF", "AND", "OR"):
            rule.premises.append((number, words))
    return rules


def actions(text: ModelText) -> list[Action]:
    """Of a text that EPANET has accepted. The library would drop the decimals of a rule's."""
    tanks, found = {words[0] for _, words in text.section("TANKS")}, []
    for _, (_, link, setting, *condition) in text.section("CONTROLS"):
        reads_tank = condition[0].upper() == "IF" and condition[2] in tanks
        found.append(Action(link, _setting(setting), " ".join(condition).upper(), reads_tank))
    for rule in _rules(text):
        premises = [words for _, words in rule.premises]
        reads_tank = any(w[1].upper() in ("TANK", "NODE") and w[2] in tanks for w in premises)
        for branch, lines in enumerate(rule.branches):
            trigger = (str(premises).upper(), branch)
            found += [Action(w[2], _setting(w[5]), trigger, reads_tank) for _, w in lines]
    return found


def _idle_action(text: ModelText) -> str:
    """One that changes nothing: it opens a pipe that is always open."""
    switched = {action.link for action in actions(text)}
    switched |= {words[0] for _, words in text.section("STATUS")}
    pipes = (w[0] for _, w in text.section("PIPES") if w[-1].upper() not in ("CV", "CLOSED"))
    pipe = next((name for name in pipes if name not in switched), "")
    return padded(f"THEN PIPE {quoted(pipe)} STATUS IS OPEN") + text.line_end


def _without_actions(text: ModelText, rule: _Rule, links: Collection[str]) -> dict[int, str]:
    """The lines of a rule that change. A rule must have an action after THEN."""
    kept = [[n for n, words in lines if words[2] not in links] for lines in rule.branches]
    if not any(kept):
        return {number: f";{text.lines[number]}" for number in rule.lines}
    changed: dict[int, str] = {}
    for keyword, lines, numbers in zip(("THEN", "ELSE"), rule.branches, kept, strict=False):
        changed |= {n: f";{text.lines[n]}" for n, _ in lines if n not in numbers}
        if numbers:
            changed[numbers[0]] = text.with_word(numbers[0], 0, keyword)
        elif keyword == "THEN":
            changed[lines[-1][0]] += _idle_action(text)
    return changed


def without_controls(text: ModelText, links: Collection[str]) -> ModelText:
    """Their controls, their actions in rules and their speed patterns become comments."""
    changed = {n: f";{text.lines[n]}" for n, w in text.section("CONTROLS") if w[1] in links}
    for number, words in text.section("PUMPS"):
        line, mark, comment = text.lines[number].rstrip("\r\n").partition(";")
        if words[0] in links and (pattern := re.search(r"(?i)\spattern\s+\S+", line)):
            kept = line.replace(pattern[0], "")
            changed[number] = f"{kept};{comment if mark else ''}{pattern[0]}{text.line_end}"
    for rule in _rules(text):
        changed |= _without_actions(text, rule, links)
    return text.with_lines(changed)


def _minutes(words: list[str]) -> float:
    """Of a time such as '6:30' or '90 MIN'."""
    hours = sum(float(part) / 60**place for place, part in enumerate(words[0].split(":")))
    return float(60 * hours * _HOURS.get("".join(words[1:2])[:3].upper(), 1.0))


def begun_later(text: ModelText, minutes: int) -> ModelText:
    """Times that count from the model's start come so much sooner. Controls that are past go."""
    changed = {}
    for number, words in text.section("CONTROLS"):
        if words[4].upper() == "TIME":
            left = _minutes(words[5:]) - minutes
            line = padded(f"LINK {quoted(words[1])} {words[2]} AT TIME {time_text(left)}")
            changed[number] = line + text.line_end if left >= 0 else f";{text.lines[number]}"
    for number, words in (premise for rule in _rules(text) for premise in rule.premises):
        if [word.upper() for word in words[1:3]] == ["SYSTEM", "TIME"]:
            left = max(_minutes(words[4:]) - minutes, 0)
            changed[number] = " ".join([*words[:4], time_text(left)]) + text.line_end
    return text.with_lines(changed)
