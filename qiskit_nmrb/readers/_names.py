"""What the name of a column, a variable or an axis suggests. Each suggestion is a *hint*."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

LENGTH, OTHER_LENGTH = "length", "length in gates or in time"
SHOTS, RUN, ORDER, REPEAT = "shots", "run", "order", "repeat"
SERIES, SUMMARY, QUBITS, STATE, EXPECTED = "series", "summary", "qubits", "state", "expected"
SURVIVAL, SUCCESSES, FIDELITY = "survival", "successes", "fidelity"
FAILURE, FAILURES, VALUE = "failure", "failures", "value"
OUTCOMES = (SURVIVAL, SUCCESSES, FAILURE, FAILURES, FIDELITY, VALUE)
DEVIATION, STANDARD_ERROR, UNCLEAR = "standard deviation", "standard error", "unclear"
LEAKED, UNLEAKED, SECOND_LEVEL = "leaked", "unleaked", "second level"
IN_PHASE, QUADRATURE, MAGNITUDE, PHASE = "in phase", "quadrature", "magnitude", "phase"

_NAMES = {
    LENGTH: "length depth m cliffords clifford sequencelength seqlength seqlen len cliffordlength "
    "circuitdepth circuitlength rblength sequencedepth xval steps ncl cycles",
    OTHER_LENGTH: "ngates numgates numberofgates gatecount npulses numpulses numberofpulses",
    SHOTS: "shots totalshots totalcounts samplesize",
    RUN: "seed run sample repetition rep trial randomization randomisation sequence seq",
    ORDER: "order acquisitionorder acquired timestamp datetime",
    REPEAT: "repeat",
    QUBITS: "nqubits numqubits numberofqubits qubitcount nq",
    STATE: "bitstring bits outcome state result measurement measured readout measuredstate memory",
    EXPECTED: "expected ideal expectedoutcome idealoutcome expectedbitstring idealbitstring "
    "targetbitstring targetstate expectedstate idealout idealoutput expectedoutput",
    SURVIVAL: (
        "survival survivalprobability survivalprob survivalrate survivalfraction psurvival psurv "
        "p0 p00 prob0 probability0 pg groundpopulation groundstatepopulation "
        "groundstateprobability successprobability successrate returnprobability "
        "sequencefidelity asf"
    ),
    FIDELITY: "fidelity",  # which may also be that of a gate or of the readout
    SUCCESSES: "counts successes success survived survivalcounts successcounts counts0 "
    "counts00 n0 zeros",
    FAILURE: "excited excitedpopulation excitedstatepopulation excitedprobability "
    "excitedstateprobability p1 prob1 probability1 pe failureprobability failurerate "
    "infidelity",
    FAILURES: "failures fails failed failurecounts excitedcounts counts1 n1 ones",
    VALUE: "probability prob p population value y yval mean",
    SERIES: "qubit zone series curve irrep group experiment type kind device backend interleaved "
    "protocol pair gate dataset category",
    SUMMARY: "average avg median total sum std stdev stddev sd sem min max fit theory",
}
# Singular and plural mean the same.
_HINTS = {word.rstrip("s"): hint for hint, text in _NAMES.items() for word in text.split()}
# In the singular, and the likeliest first.
_SEQUENCE_NAMES = "sequence gatesequence cliffordsequence seq gate clifford label"
_SEQUENCE_WORD = re.compile("seq|gate|clifford|label", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(?:ns|us|μs|ms|s|sec|dt|(?:nano|micro|milli)?seconds)")
_CURVE = re.compile(r"\b(interleaved|irb|int|ref|reference|q\d+|qubit ?\d+)\b")
_SPREADS = {
    STANDARD_ERROR: r"sem|se|ste|(std|standard) ?err(or)?s?",
    DEVIATION: r"sd|std|stdev|stddev|(st|standard) ?dev(iation)?s?",
    UNCLEAR: r"y?err(or)?s?|error ?bars?|sigma|σ|unc|uncertaint(y|ies)|spread|var|variance|ci\d*",
}


_COUNT = "counts?|cts|shots|events|number(?:of)?|num|no|n"
_SHARE = "probability|prob|populations?|pop|fraction|frac|share|p"
_UNIT = f"(?:{_COUNT}|{_SHARE}|percentage|percent|pct|mean|average|avg|total|measured|state)"
_LEAK = "leak(?:ed|age|s)?"
_UNLEAKED = f"(?:un|not|non|no){_LEAK}|retention|retained|{_LEAK}(?:free|postselect)"
_LEVELS = {"g": 0, "ground": 0, "e": 1, "excited": 1, "f": 2, "secondexcited": 2, "h": 3}
_LEVEL = re.compile(rf"({_UNIT}*?)(\d|{'|'.join(_LEVELS)})({_UNIT}*)")
_ONE_STATE = re.compile(
    r"(?<![a-z])(p|prob|probability|pop|population|counts?|n)[\W_]*(0+|1|g|e)(?![a-z\d])"
    r"|ground|excited|zeros|(?<![a-z])ones"
)
_OUTCOME_TITLE = re.compile(r"([a-z]*)(\d+)(|counts?)")
_STATE = re.compile(
    r"(measured|qubit|final)?(state|outcome|sample|bit|measurement|singleshot|shotresult)s?"
    r"(?P<qubit>q?[a-z]?\d+|control|target|c|t)?"
)
_SIGNALS = {
    IN_PHASE: "(?:avg|mean)?i|re|real|iq|s21|inphase",
    QUADRATURE: "(?:avg|mean)?q|im|imag|quadrature",
    MAGNITUDE: "magn?|magnitude|amp|amplitude|iqabs",
    PHASE: "phase",
}
_SIGNAL_END = r"(?:data|raw|mean|avg|signal)?(q?\d+|control|target|c|t)?"
_SIGNAL_UNIT = re.compile(
    r"[mμun]?v|(?:milli|micro)?volt(?:age)?s?|au|(?:arb|adc)(?:u|units?)?|dbm?"
)
CALIBRATION = re.compile(r"cal[a-z]*?[\W_]*([012gef])\W*|\|([012gef])[>⟩]", re.IGNORECASE)
_LONGEST = 60  # characters of a name that the patterns above look at


class Level(NamedTuple):
    """A name such as "pop_2": the words around the level, and the level."""

    stem: str
    number: int


def key(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def words(name: str) -> list[str]:
    """Return the words of a name such as "qubitName" or "p0_ref", in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def length_unit(name: str) -> str | None:
    """Return what a column of lengths counts, if its name says that it is not steps."""
    *others, last = words(name) or [""]
    if others and _TIME_UNIT.fullmatch(last):
        return last
    if re.search("clif|layer|cycle|step", key(name)):
        return None
    found = re.search("gate|pulse|time|duration", key(name))
    return found and {"gate": "gate", "pulse": "pulse"}.get(found[0], "unit of time")


def spread_kind(name: str) -> str | None:
    """Return which kind of uncertainty a name such as "p0_std" or "Std. error" stands for."""
    text = " ".join(words(name))
    return next((kind for kind, one in _SPREADS.items() if re.search(rf"\b({one})\b", text)), None)


def names_a_curve(text: str) -> bool:
    """Return whether a title or a label names a qubit, or a half of interleaved RB."""
    return bool(_CURVE.search(" ".join(words(text))))


def is_size_of_sample(name: str, names: Iterable[str]) -> bool:
    """Return whether a column such as "count" is the sample size of a mean and its uncertainty."""
    *stem, last = words(name) or [""]
    if last not in ("count", "size", "n", "k") or not any(map(spread_kind, header := [*names])):
        return False
    means = [own for own in map(words, header) if {"mean", "avg", "average"} & {*own}]
    return any(own[: len(stem)] == stem for own in means)


def outcome_hint(name: str) -> str | None:
    """Return what a column of outcomes holds, even if its name says more, as "p1_ref" does."""
    parts = words(name)
    stretches = ["".join(parts[i : i + n]) for n in (2, 1) for i in range(len(parts) - n + 1)]
    hints = [hint_of(name), *map(hint_of, stretches)]
    return next((hint for hint in hints if hint in OUTCOMES and hint != VALUE), None)


def sequence_rank(name: str) -> int | None:
    """Return a name's rank among those for a column of gates, or ``None`` if it is none."""
    usual, singular = _SEQUENCE_NAMES.split(), key(name).removesuffix("s")
    if singular in usual:
        return usual.index(singular)
    return len(usual) if _SEQUENCE_WORD.search(name) else None


def is_sequence_name(name: str) -> bool:
    """Return whether this is one of the usual names for a column of gates."""
    return key(name).removesuffix("s") in _SEQUENCE_NAMES.split()


@lru_cache(maxsize=4096)
def hint_of(name: str) -> str | None:
    """Return the hint that a column's name suggests."""
    *others, last = words(name) or [""]
    if others and _TIME_UNIT.fullmatch(last) and _plain_hint("".join(others)) == LENGTH:
        return OTHER_LENGTH
    return _plain_hint(name)


def _plain_hint(name: str) -> str | None:
    bare = key(re.sub(r"[(\[][^\d)\]]*[)\]]\s*$", "", name))  # without a unit such as (%)
    core = re.sub(
        r"^(numberof|number|num|no|n|mean|average|avg)|(index|idx|id|number|no|percent|pct)$",
        "",
        bare,
    )
    plain = re.sub(r"(percent|percentage|pct|index|idx|id|number)$", "", bare)
    return next(
        (
            _HINTS[word.rstrip("s")]
            for word in (key(name), bare, plain, core)
            if word.rstrip("s") in _HINTS
        ),
        None,
    )


def says_percent(name: str) -> bool:
    """Return whether a column's name says that it holds percentages."""
    return bool(re.search(r"%|percent|pct", name.lower()))


def numbered(name: str) -> tuple[str | None, str] | None:
    """Return the hint and the number in a name such as "m=50" or "seed_3"."""
    found = re.fullmatch(r"([^\W\d][^\d]{0,40}?)[\s_=:#-]*(\d+)", name)
    if found is None:
        return None
    return {"l": LENGTH, "s": RUN}.get(found[1].lower(), hint_of(found[1])), found[2]


def _short(name: str) -> str:
    return key(name)[:_LONGEST]


def level_of(name: str) -> Level | None:
    """Return the level whose population or counts a name such as "P(2)" or "n_e" gives."""
    found = _LEVEL.fullmatch(_short(name))
    if found is None or not (found[1] or found[3] or len(found[2]) > 1):
        return None
    return Level(found[1] + found[3], _LEVELS[found[2]] if found[2].isalpha() else int(found[2]))


def is_level(name: str, number: int) -> bool:
    """Return whether a name is that of this level."""
    level = level_of(name)
    return level is not None and level.number == number


def is_chance(name: str) -> bool:
    """Return whether a column holds the chance that a leaked shot was counted as survived."""
    return _short(name) == "survivalifleaked"


def leak_kind(name: str) -> str | None:
    """Return what a name says of leakage, if anything."""
    text = _short(name)
    if re.fullmatch(f"{_UNIT}*(?:{_UNLEAKED}){_UNIT}*", text):
        return UNLEAKED
    if re.fullmatch(f"{_UNIT}*{_LEAK}{_UNIT}*", text):
        return LEAKED
    if is_level(name, 2):
        return SECOND_LEVEL
    is_spread = re.search("(std|stdev|stddev|sem|sd|err|error|sigma|uncertainty)$", text)
    return UNCLEAR if "leak" in text and not is_spread and not is_chance(name) else None


def says_counts(name: str) -> bool:
    """Return whether a name says that its column holds numbers of shots."""
    number_of = f"^(?!noleak)(?:{_COUNT})(?:leak|un|not|ret|[0-9gef]$)"
    return bool(re.search(f"{number_of}|count|shots", _short(name)))


def says_fraction(name: str) -> bool:
    """Return whether a name says that its column holds no numbers of shots."""
    return bool(re.search("prob|pop|frac|share|^p(?:[0-9gef]$|leak)", _short(name)))


def says_setting(name: str) -> bool:
    """Return whether a name would also suit a parameter of a simulation."""
    return bool(re.fullmatch("(?:p|prob)?leak(?:age)?(?:prob|probability)?", _short(name)))


def is_post_selected(name: str) -> bool:
    """Return whether a name says that some shots were left out of its column's total."""
    return bool(re.search("postsel|renorm|conditional|leak", _short(name))) or "ps" in words(name)


def is_excited(name: str) -> bool:
    """Return whether a column holds level 1 alone, unlike one of all failures."""
    is_failure = hint_of(name) in (FAILURE, FAILURES)
    return is_level(name, 1) or (is_failure and not is_all_failures(name))


def is_all_failures(name: str) -> bool:
    """Return whether a column holds every shot that did not survive."""
    return bool(re.search("fail|error", _short(name)))


def is_purity(name: str) -> bool:
    """Return whether a column holds purities."""
    return bool(re.fullmatch(f"{_UNIT}*purit(?:y|ies){_UNIT}*", _short(name)))


def is_no_survival(name: str) -> bool:
    """Return whether a name plainly says that its column holds something else."""
    return leak_kind(name) == LEAKED or is_purity(name) or is_chance(name)


def names_one_state(name: str) -> bool:
    """Return whether values of this name are of one fixed outcome, as p1 is and survival is not."""
    return bool(_ONE_STATE.search(name.casefold()))


def outcome_in(name: str) -> tuple[str, str] | None:
    """Return the stem and the digits of a name such as "counts_01" or "P_ge"."""
    if found := re.fullmatch(
        f"({_SHARE}|{_COUNT}|)([gef]{{2,8}})({_SHARE}|{_COUNT}|)", _short(name)
    ):
        return found[1] or found[3], found[2].translate(str.maketrans("gef", "012"))
    found = _OUTCOME_TITLE.fullmatch(key(re.sub(r"^(\d+)[.,]0+(e\+0+)?$", r"\1", name)))
    return found and (found[1] + found[3], found[2])


def is_state(name: str) -> bool:
    """Return whether a variable of this name holds measured states, of which 0 survives."""
    return bool(_STATE.fullmatch(key(name))) or name.lower().startswith("state_")


def qubit_in(name: str) -> str | None:
    """Return the qubit in a name such as ``state_q1`` or ``state_control``."""
    found = _STATE.fullmatch(key(name))
    return found["qubit"] if found else None


def signal_part(name: str, unit: str) -> tuple[str, str] | None:
    """Return which part of a raw readout signal a name or its unit gives, and of which qubit."""
    bare, _, bracketed = re.sub(r"\[| in (?=\w+$)", "(", name).partition("(")
    *others, last = words(bare) or [""]
    ends_in_unit = bool(others) and bool(_SIGNAL_UNIT.fullmatch(last))
    for part, pattern in _SIGNALS.items():
        found = re.fullmatch(
            f"(?:{pattern}){_SIGNAL_END}", "".join(others) if ends_in_unit else key(bare)
        )
        if found:
            return part, found[1] or ""
    units = [key(unit), key(bracketed), *(word for word in words(bare) if "volt" in word)]
    return (IN_PHASE, name) if ends_in_unit or any(map(_SIGNAL_UNIT.fullmatch, units)) else None
