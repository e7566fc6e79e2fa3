"""What a column's name says about its role."""

import re
import unicodedata
from functools import lru_cache

LENGTH, SHOTS, RUN, ORDER, SERIES, SUMMARY = "length", "shots", "run", "order", "series", "summary"
SURVIVAL, SUCCESSES, FAILURE, FAILURES, VALUE = (
    "survival",
    "successes",
    "failure",
    "failures",
    "value",
)
OTHER_LENGTH = "other length"  # in gates or in time
REPEAT, QUBITS, STATE, EXPECTED = "repeat", "qubits", "state", "expected"
SAMPLE_SIZE = "sequences behind a mean"
OUTCOME_ROLES = (SURVIVAL, SUCCESSES, FAILURE, FAILURES, VALUE)
DEVIATION, STANDARD_ERROR, UNCLEAR = "standard deviation", "standard error", "unclear"
LEAKED, PURITY = "leaked", "purity"  # role_of leaves these to a look at the content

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
        "groundstateprobability successprobability successrate returnprobability fidelity "
        "sequencefidelity asf"
    ),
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
_ROLES = {word.rstrip("s"): role for role, text in _NAMES.items() for word in text.split()}
# In the singular, and the likeliest first.
SEQUENCE_NAMES = (
    "sequence",
    "gatesequence",
    "cliffordsequence",
    "seq",
    "gate",
    "clifford",
    "label",
)
_TIME_UNIT = re.compile(r"(?:ns|us|μs|ms|s|sec|dt|(?:nano|micro|milli)?seconds)")
_CURVE = re.compile(r"\b(interleaved|irb|int|ref|reference|q\d+|qubit ?\d+)\b")
_SPREADS = {
    STANDARD_ERROR: r"sem|se|ste|(std|standard) ?err(or)?s?",
    DEVIATION: r"sd|std|stdev|stddev|(st|standard) ?dev(iation)?s?",
    UNCLEAR: r"y?err(or)?s?|error ?bars?|sigma|σ|unc|uncertaint(y|ies)|spread|var|variance|ci\d*",
}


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
    """Return which measure of spread a name such as "p0_std" or "Std. error" gives."""
    text = " ".join(words(name))
    return next((kind for kind, one in _SPREADS.items() if re.search(rf"\b({one})\b", text)), None)


def names_a_curve(text: str) -> bool:
    """Return whether a title or a label names a qubit, or a half of interleaved RB."""
    return bool(_CURVE.search(" ".join(words(text))))


def is_size_of_sample(name: str, header: list[str]) -> bool:
    """Return whether a column such as "count" stands beside a mean and a spread, as their n."""
    if key(name) not in ("count", "size", "n", "k") or not any(map(spread_kind, header)):
        return False
    return any({"mean", "avg", "average"} & {*words(title)} for title in header)


def outcome_role(name: str) -> str | None:
    """Return what a column of outcomes holds, even if its name says more, as "p1_ref" does."""
    parts = words(name)
    stretches = ["".join(parts[i : i + n]) for n in (2, 1) for i in range(len(parts) - n + 1)]
    roles = [role_of(name), *map(role_of, stretches)]
    return next((role for role in roles if role in OUTCOME_ROLES and role != VALUE), None)


def is_sequence_name(name: str) -> bool:
    """Return whether a column of this name may hold sequences."""
    return key(name).removesuffix("s") in SEQUENCE_NAMES


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """Return the role that a column's name suggests."""
    *others, last = words(name) or [""]
    if others and _TIME_UNIT.fullmatch(last) and _plain_role("".join(others)) == LENGTH:
        return OTHER_LENGTH
    return _plain_role(name)


def _plain_role(name: str) -> str | None:
    bare = key(re.sub(r"[(\[][^\d)\]]*[)\]]\s*$", "", name))  # without a unit such as (%)
    core = re.sub(
        r"^(numberof|number|num|no|n|mean|average|avg)|(index|idx|id|number|no|percent|pct)$",
        "",
        bare,
    )
    plain = re.sub(r"(percent|percentage|pct|index|idx|id|number)$", "", bare)
    return next(
        (
            _ROLES[word.rstrip("s")]
            for word in (key(name), bare, plain, core)
            if word.rstrip("s") in _ROLES
        ),
        None,
    )


def says_percent(name: str) -> bool:
    """Return whether a column's name says that it holds percentages."""
    return bool(re.search(r"%|percent|pct", name.lower()))


def numbered(name: str) -> tuple[str | None, str] | None:
    """Return the role and the number in a name such as "m=50" or "seed_3"."""
    found = re.fullmatch(r"([^\W\d][^\d]{0,40}?)[\s_=:#-]*(\d+)", name)
    if found is None:
        return None
    return {"l": LENGTH, "s": RUN}.get(found[1].lower(), role_of(found[1])), found[2]
