"""What a column's name says about its role."""

import re
import unicodedata

LENGTH, SHOTS, RUN, ORDER, SERIES, SUMMARY = "length", "shots", "run", "order", "series", "summary"
SURVIVAL, SUCCESSES, FAILURE, FAILURES, VALUE = (
    "survival",
    "successes",
    "failure",
    "failures",
    "value",
)
LEAKED, PURITY = "leaked", "purity"  # role_of leaves these to a look at the content

_NAMES = {
    LENGTH: "length depth m cliffords clifford sequencelength seqlength seqlen len cliffordlength "
    "circuitdepth circuitlength rblength sequencedepth xval gates steps ncl cycles",
    SHOTS: "shots totalshots totalcounts samplesize",
    RUN: "seed run sample repetition rep trial randomization randomisation sequence seq",
    ORDER: "order acquisitionorder acquired timestamp datetime",
    SURVIVAL: (
        "survival survivalprobability survivalprob survivalrate survivalfraction psurvival psurv "
        "p0 p00 prob0 probability0 pg groundpopulation groundstatepopulation "
        "groundstateprobability successprobability successrate returnprobability fidelity "
        "sequencefidelity asf"
    ),
    SUCCESSES: "counts successes survived survivalcounts successcounts counts0 counts00 n0 zeros",
    FAILURE: "excited excitedpopulation excitedstatepopulation excitedprobability "
    "excitedstateprobability p1 prob1 probability1 pe failureprobability failurerate",
    FAILURES: "failures fails failed failurecounts excitedcounts counts1 n1 ones",
    VALUE: "probability prob p population value y yval mean",
    SERIES: "qubit zone series curve irrep group experiment type kind device backend interleaved "
    "protocol pair gate dataset",
    SUMMARY: "average avg median total sum std stdev stddev sd sem min max",
}
# Singular and plural mean the same.
_ROLES = {word.rstrip("s"): role for role, words in _NAMES.items() for word in words.split()}


def key(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def role_of(name: str) -> str | None:
    """Return the role that a column's name suggests."""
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
    return (LENGTH if found[1] in ("L", "l") else role_of(found[1])), found[2]
