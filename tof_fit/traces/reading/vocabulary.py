"""The words of instruments and people. To support another model, add its words here.

Keys are compared by `key_of`: in lower case, with letters and digits only. Earlier ones win.
"""

import re


def key_of(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


# Settings in a header.
STEP = _words(
    "sampleinterval samplinginterval samplingperiod sampleperiod xincrement xincr xinc tinc "
    "increment deltax hresolution signalresolution timeinterval timeincrement clock"
)
TYPED_STEP = _words("timestep dt deltat")  # written by people, so not always in seconds
RATE = _words("samplerate samplingrate samplingfrequency samplefrequency acquisitionrate")
START = _words("xorigin xorg xzero xstart x0 t0 hoffset horizontaloffset start")
ZERO_INDEX = _words("zeroindex triggerpoint")
TIME_UNIT = _words(
    "timeunit timeunits xunit xunits xunitlabel hunit horizontalunits horizontalunit"
)
SIGNAL_UNIT = _words(
    "signalunit currentunit dataunits verticalunits verticalunit vunit yunitlabel yunits yunit "
    "units unit"
)
CHANNEL_NAME = _words("tracename source channel")
MULTIPLIER = _words("xmul ymul datamul")
INSTRUMENT = (
    *STEP,
    *_words("model modelname firmware firmwareversion recordlength memorylength probe"),
    *_words("verticalscale verticaloffset verticalposition horizontalscale triggerlevel"),
)
_DESCRIPTIONS = _words("source tracename mode xdimension xlabel ylabel datalabel title")
SETTINGS = frozenset(RATE + ZERO_INDEX + TIME_UNIT + SIGNAL_UNIT + INSTRUMENT + _DESCRIPTIONS)

# The experiment: its SI unit, its names, and the symbols that count only with "=" and a unit.
CONDITIONS = {
    "thickness": (
        "m",
        _words("thickness samplethickness filmthickness layerthickness dicke schichtdicke"),
        _words("d l"),
    ),
    "voltage": (
        "V",
        _words("voltage bias biasvoltage appliedvoltage appliedbias vbias spannung"),
        _words("v u"),
    ),
    "temperature": ("K", _words("temperature sampletemperature temp temperatur"), _words("t")),
}

LOAD = _words("load loadresistor loadresistance rload rl lastwiderstand")

# Names of columns, searched after underscores have become spaces.
TIME = _pattern(
    r"^t\d?$|^t (rel|abs)|\b(rel|abs|elapsed)?(times?|zeit)(stamps?)?\d?\b"
    r"|\b(temps|tiempo|tempo|tijd|tid|czas|čas|aika|delay|время)\b|时间|時間|시간"
)
ABSCISSA = _pattern(r"^x([- ]?(axis|values?|data))? ?\d?$")
INDEX = _pattern(
    r"^(#|n|nr|no|num|number|id|idx|index|pt|row|sequence|unnamed: 0|reading"
    r"|(data ?)?(samples?|points?)( ?(no|nr|number|index|#))?)\.?$"
)
FRACTION = _pattern(r"\bfrac(tion|tional)?\b.*\bsec|\bsec.*\bfrac")
REPEAT = _pattern(
    r"^(shot|run|sweep|segment|frame|repeat|repetition|acquisition|record|scan|trace|cycle|block"
    r"|index|id|no|nr|number|date|time|timestamp|trigger)s?( ?(no|nr|number|index|id|time|#))?\.?$"
)
PHOTOCURRENT = _pattern(r"photo ?(current|strom)|^[ij] ?ph(oto)?$")
CURRENT = _pattern(r"^[ij]\d?$|current|strom|courant|corrente|corriente|ток|电流|電流|전류")
SIGNAL = _pattern(r"^(y|v|u)\d?$|\b(signal|ampl|value|volt)")
CHANNEL = _pattern(r"^(ch|chan|channel|kanal|canal|c|in|input|math|ref) ?([a-h]|\d+)\b")
DIGITAL = _pattern(r"(^| )(d|dio|bit) ?\d+$|digital")
AUXILIARY = _pattern(
    r"temp(eratur|\b)|\b(v?bias|applied|v ?app|status|flag|trig|trigger|sync|laser|monitor"
    r"|photodiode|dark|background|baseline|reference)\b"
)
DARK = _pattern(
    r"(?<![a-z])[ijuv]?(dark|dunkel|blocked|(laser|light|led)[ -]?off|no[ -]?(light|laser))"
    r"(?![a-z])|dark(?=current)|dunkel(?=strom)"
)
LIGHT = _pattern(
    r"(?<![a-z])(?<!no )[ijuv]?((laser|light|led)[ -]?on|light(?![ -]?off)|illum(inated)?|hell)"
    r"(?![a-z])|light(?=current)|hell(?=strom)"
)
BACKGROUND = _pattern(r"\b(background|bg|bkg|baseline)\b")
CORRECTED = _pattern(r"corr(ected|\b)|subtr|minus|\b(diff(erence)?|net)\b")
DERIVED = _pattern(r"\b(average|avg|mean|median|sum|fit|smooth(ed)?|mittel(wert)?)\b")
UNCERTAINTY = _pattern(
    r"\b([xyijvt]?err(ors?)?|sigma|std|stdev|stddev|stderr|sd|se|sem|unc|uncertainty|fehler"
    r"|standard deviation)\b|^(d|δ|delta |u\()[ijvy]\)?$|σ|±|\+/-"
)
NO_UNIT = _pattern(r"^(a\.? ?u\.?|arb\.?( ?u(nits?)?\.?)?|arbitrary( units?)?|none|value|-+|1)$")
SYNTHETIC = _pattern(
    r"(?<!not )(?<!non-)(?<![a-z])synthetic\b"
    r"(?![- ](single|cvd|hpht|diamond|sapphire|quartz|crystal|polymer|(eu)?melanin|route))"
)


def says_dark(name: str) -> bool:
    """Not so "light - dark" or "dark corrected"."""
    name = name.replace("_", " ")
    return bool(DARK.search(name)) and not (LIGHT.search(name) or CORRECTED.search(name))


def says_light(name: str) -> bool:
    name = name.replace("_", " ")
    return bool(LIGHT.search(name)) and not (DARK.search(name) or CORRECTED.search(name))


def without_lighting(name: str) -> str:
    """What the names of a light record and of its dark one have in common."""
    return key_of(LIGHT.sub("", DARK.sub("", name.replace("_", " "))))
