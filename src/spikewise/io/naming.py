"""What the usual names of columns and variables mean."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..core.errors import ReadError, suggestion


def _keys(words: str) -> tuple[str, ...]:
    return tuple(words.split())


# Each list runs from the surest name to the least sure.
TIME = _keys(
    "spiketime spiketimes spiketimestamp spiketimestamps spktime spktimes spiketrain spiketrains "
    "time times timestamp timestamps t st ts spiket tspike spikes spike spk firings "
    "sampleindex samplenumber spikeindex spikeindexes spikeindices spikeindexesseg0 "
    "zeit temps tiempo tempo"
)
UNIT = _keys(
    "spikelabelsseg0 spikeclusters spikecluster spikeunits "
    "unit unitid unitids unitname unitlabel unitindex cluster "
    "clusterid clusterids cluid clusters clu neuron neuronid neuronids neuronindex neuronidx "
    "neurons cell cellid cellids cellname nodeid nodeids node gid gids sender senders uid "
    "units"
)
CHANNEL = _keys(
    "electrode electrodeid electrodename electrodelabel electrodes channel channellabel "
    "channelname channelid channelids channelindex channels chan ch elec"
)
CLUSTER = _keys("clusterid id cluster")  # the ids in a sorter's own tables
VAGUE_UNIT = _keys("i id ids label labels name names source")
ANY_UNIT = (*UNIT, *CHANNEL, *VAGUE_UNIT)
# Within each of these, unit and channel numbers may start again.
GROUP = _keys("plate well welllabel wellid population probe probeid shank shankid tetrode")
SESSION = _keys("session sessionid recording recordingid file filename animal subject mouse div")
TRIAL = _keys("trial trialid trialids trials trialindex trialidx sweep repetition")
CONDITION = _keys("condition phase epoch block day stimulus run")
REMARK = _keys("remark remarks note notes comment comments")
ROW_NUMBER = ("", *_keys("index idx unnamed0 row n no spikeid spike"))
PER_SPIKE = (*ROW_NUMBER, *_keys("amplitude amplitudes amp amps isi peak"))
BURST = _keys("sizespikes spikecount nspikes numberofspikes numspikes burstduration burstid")

BURST_END = _keys("duration burstduration end stop endtime stoptime")
LATER = _keys("offset offsets stop stops end ends off duration durations latency")  # than an onset
COUNT = _keys("count counts spikecount spikecounts nspikes rate firingrate spike spikes")

_EVENT_WORDS = {
    *_keys("time times timestamp timestamps onset onsets offset offsets start starts stop stops"),
    *_keys("end ends duration durations latency"),
}
_UNIT_WORDS = {
    **dict.fromkeys(_keys("s sec secs second seconds"), "s"),
    **dict.fromkeys(_keys("ms msec msecs millis millisec millisecond milliseconds"), "ms"),
    **dict.fromkeys(_keys("us usec usecs micros microsec microsecond microseconds"), "us"),
    **dict.fromkeys(_keys("ns nsec nanosecond nanoseconds"), "ns"),
    **dict.fromkeys(_keys("min mins minute minutes"), "min"),
    **dict.fromkeys(_keys("h hr hour hours"), "h"),
    **dict.fromkeys(_keys("sample samples frame frames tick ticks step steps"), "samples"),
}
# The micro sign, and what a wrong code page leaves of it.
_MICRO = re.compile("[\u00c2\u00ac]?[\u03bc\u039c]|\u00ce1\u20444|[?\ufffd]+(?=s[\\])])")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_NUMBERING = ("no", "nr", "num", "number")


class Name(NamedTuple):
    """A name in lower-case words, the time unit that it states, and any other note in brackets."""

    words: tuple[str, ...]
    unit: str | None
    note: str | None

    @property
    def key(self) -> str:
        numbered = (
            len(self.words) > 1 and self.words[-1] in _NUMBERING and "sample" not in self.words
        )
        return "".join(self.words[:-1] if numbered else self.words)


def time_unit(text: str) -> str | None:
    """The time unit that a text such as 'msec' or '[µs]' names."""
    word = _plain(text).strip("()[] .").lower().removeprefix("in ")
    return _UNIT_WORDS.get(word)


@lru_cache(maxsize=4096)
def parse(name: str) -> Name:
    """Take apart a name such as 'Time (s)', 'spikeTimesMs' or 't/ms'."""
    text, unit, note = _plain(name), None, None
    if (brackets := _BRACKETS.search(text)) and brackets.start():
        text, unit = text[: brackets.start()], time_unit(brackets[1])
        note = None if unit else brackets[1].strip() or None
    words = [word.lower() for word in _WORD.findall(text)]
    if unit is None and words and words[-1] in _UNIT_WORDS:
        speed = words[-2:-1] in (["per"], ["cm"], ["mm"], ["m"], ["deg"])
        # Alone, 'min' and 'h' are more often a minimum and a height.
        doubtful = words[-1] in ("min", "h") and "".join(words[:-1]) not in TIME
        if not speed and not doubtful and words != ["s"]:
            unit = _UNIT_WORDS[words.pop()]
            words = (words[:-1] if words[-1:] == ["in"] else words) or ["time"]
    if unit is None and "".join(words).startswith(("sampleind", "samplenum", "spikeindexesseg")):
        unit = "samples"
    return Name(tuple(words), unit, note)


def key(name: str) -> str:
    return parse(name).key


def without_brackets(name: str) -> str:
    return _BRACKETS.sub("", name).strip()


def find(names: Sequence[str], keys: Sequence[str]) -> list[int]:
    """The positions of the names that have one of the keys, the surest first."""
    found = [k for k, name in enumerate(names) if key(name) in keys]
    return sorted(found, key=lambda k: keys.index(key(names[k])))


def position(names: Sequence[str], wanted: str, what: str = "column") -> int:
    """Where the column stands that the user gave: by name, in any spelling, or by number from 1."""
    for same in (str, str.casefold, key):
        matches = [k for k, name in enumerate(names) if same(name) == same(wanted)]
        if len(matches) == 1:
            return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ReadError(f"It has no {what} {wanted!r}, or more than one. {suggestion(wanted, names)}")


def is_event_time(name: str) -> bool:
    """Whether a column of an event table clearly holds times or lengths of time."""
    words, unit, note = parse(name)
    if unit not in (None, "samples"):
        return True
    if note is not None or not words or {"x", "y", "position", "angle", "phase"} & set(words):
        return False
    ending = next((word for word in reversed(words) if not word.isdecimal()), "")
    joined = ending.endswith(("time", "times", "onset", "timestamp"))
    switch = len(words) > 1 and words[0] in ("stim", "stimulus") and ending in ("on", "off")
    lead = words[0] in ("time", "onset", "timestamp") and not {"bin", "type", "id"} & set(words)
    return ending in _EVENT_WORDS or joined or switch or lead or words in (("t",), ("event",))


def unit_in_title(title: str) -> str | None:
    """The unit in a remark above a table, such as 'Spike times in ms' or 'time unit: ms'."""
    pattern = r"\btime(?:s|stamps?)?(?:[ _]units?\W+|(?: are)? in |\s*[(\[])(\w+)"
    units = {time_unit(word) for word in re.findall(pattern, _plain(title), re.IGNORECASE)} - {None}
    return units.pop() if len(units) == 1 else None


def natural(text: object) -> list[tuple[int, str]]:
    """A sort key that puts 'A2' before 'A10'."""
    parts = re.split(r"([0-9]{1,18})", str(text))
    return [(int(part) if k % 2 else -1, part) for k, part in enumerate(parts)]


def _plain(text: str) -> str:
    return _MICRO.sub("u", unicodedata.normalize("NFKC", text))
