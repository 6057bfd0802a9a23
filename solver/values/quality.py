"""Quality flags, in words or as OPC codes."""

import re
from collections.abc import Sequence

from solver.values.cells import as_text
from solver.values.text import fold

_GOOD = re.compile(
    r"good|ok(ay)?$|valid(ated|e)?$|normal$|actual$|measured$|approved$|final$|gut$|g[uü]ltig$"
    r"|bon(ne)?$|buen[oa]$|no ?error"
)
_BAD = re.compile(
    r"bad|invalid|uncertain|question|doubt|suspect|fail|(?<!de)fault|error|offline|stale|timeout"
    r"|missing|\bnot\b|no data|\bnok\b|comm\b|disconnect|out of|schlecht|ung[uü]ltig|fehler"
    r"|stör|storung|mauvais"
)
_ASKS = re.compile(r"(?:is ?)?(?:(good|ok|valid|validity)|bad|invalid|questionable|uncertain)")
_ANSWERS = dict.fromkeys(("true", "yes", "y", "1", "wahr"), True)
_ANSWERS |= dict.fromkeys(("false", "no", "n", "0", "falsch"), False)
_DA_GOOD, _UA_UNCERTAIN = 0xC0, 0x4000_0000  # OPC DA's two quality bits, and UA's first other code


def _code(flag: str) -> int | None:
    if re.fullmatch(r"0x[\da-f]{1,8}", flag):
        return int(flag, 16)
    return int(flag) % 2**32 if re.fullmatch(r"-?[0-9]{1,10}", flag) else None


def verdicts_on(header: str, flags: Sequence[str]) -> list[bool | None]:
    """Whether each flag is good, or None. The others settle 0: bad in OPC DA, good in UA."""
    codes, asks = [_code(flag) for flag in flags], _ASKS.fullmatch(fold(header))
    is_ua = any(code >= _UA_UNCERTAIN for code in filter(None, codes))
    is_da = any(code & _DA_GOOD == _DA_GOOD for code in filter(None, codes))

    def verdict(flag: str, code: int | None) -> bool | None:
        if asks and flag in _ANSWERS and not (is_ua or is_da):
            return _ANSWERS[flag] == bool(asks[1])
        if code is None:
            return True if _GOOD.match(flag) else False if _BAD.search(flag) else None
        return code < _UA_UNCERTAIN if is_ua else code & _DA_GOOD == _DA_GOOD if is_da else None

    return list(map(verdict, flags, codes))


def looks_like_quality(header: str, cells: Sequence[object]) -> bool:
    """Mostly such words, OPC's 192 among a few codes, or yes and no under a header like Good."""
    flags = [fold(as_text(cell)) for cell in cells]
    if not _ASKS.fullmatch(fold(header)) and all(_code(flag) is not None for flag in flags):
        return flags.count("192") > len(flags) / 2 and not any((_code(f) or 0) % 4 for f in flags)
    return sum(verdict is not None for verdict in verdicts_on(header, flags)) > 0.8 * len(flags)
