"""From the text of a value to a checked value of its key's type."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from hsrcore.algorithms import ALGORITHMS
from pipeline.config.entry import Written
from pipeline.config.keys import Key, choose, either, find_key, quote
from pipeline.config.numbers import is_range, read_numbers, refuse_stray_comma
from pipeline.config.twins import without_twins
from pipeline.errors import InputError
from pipeline.files import local_path

_NULL = ("null", "none", "~")
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_QUOTES = ('""', "''", "“”", "‘’", "„“")
_ITEM = re.compile(r"((?:[^,()]|\([^()]*\)|[()])*+)(?:,|$)")  # up to a comma outside parentheses
_GLOB = re.compile(r"glob\(.*\)$")
_LEFT_OUT = re.compile(r"(interval|sort|shuffle|tag|int|float|str|bool|json_str|extend_list)\s*\(.*\)$")
_CLOCK = re.compile(r"(?:([0-9]{1,3})-)?([0-9]{1,4}):([0-5][0-9]):([0-5][0-9])")


def read_value(key: Key, written: Written, in_file: bool = False) -> Any:
    """One value or, where several or a list were written, a tuple of them in that order."""
    if key.kind is tuple:
        return _read_zip(key, written) if key.name == "zip" else _read_options(key, written)
    if isinstance(written, str):
        written = unquote(written)
        if key.nullable and (is_null(written) or (in_file and not written)):
            return None
        if not written:
            raise InputError(f"{key.name} has no value. Give it {key.allowed}, or leave the key out.")
        if key.kind is str and not key.choices:
            return _read_text(key, written)
    items, is_list = split_words(key, written, key.choices, in_file)
    if is_list and not key.sweepable:
        raise InputError(f"{key.name} takes one value, not a list: {quote(written)}.")
    if any(item.lower() in ("null", "~") for item in items) and key.nullable:
        raise InputError(f"null cannot be one of several values of {key.name}. Run it as a sweep of its own.")
    values = read_numbers(key, items) if key.is_number else [_read_word(key, item) for item in items]
    return without_twins(values) if is_list else values[0]


def is_null(text: str) -> bool:
    return text.lower() in _NULL


def unquote(text: str) -> str:
    text = text.strip()
    quoted = len(text) > 1 and text[0] + text[-1] in _QUOTES and text[-1] not in text[1:-1]
    return text[1:-1].strip() if quoted else text


def split_words(
    key: Key, written: Written, names: Iterable[str], in_file: bool = False
) -> tuple[list[str], bool]:
    """The items that were written, and whether they make a list. `glob(…)` picks among `names`."""
    parts = [_plain(part) for part in ([written] if isinstance(written, str) else written)]
    if key.is_number:
        for part in parts:
            # On the command line `4,8` is the usual way to write two values. In a file it may be 4.8.
            refuse_stray_comma(key, part, strict=in_file)
    text = ",".join(parts)
    bracketed = re.fullmatch(r"\[(.*)\]", text, re.S) or re.fullmatch(r"choice\s*\((.*)\)", text, re.I)
    text = bracketed[1].strip() if bracketed else text
    if function := _LEFT_OUT.match(text):
        raise InputError(
            f"hsr leaves out Hydra's {function[1]}(). Give {key.name} a list, as in 4,10, "
            "or range(start,stop,step). Lists are sorted, and zip= pairs them."
        )
    if not text:
        raise InputError(f"{key.name} is an empty list. Give it at least one value.")
    items = [unquote(match[1]) for match in _ITEM.finditer(text) if match[0]]
    if "" in items:
        raise InputError(f"The list of {key.name} has a gap: {quote(text)}. Remove the extra comma.")
    globbed = [name for item in items for name in (_glob(key, item, names) if _GLOB.match(item) else [item])]
    is_list = bracketed or isinstance(written, list) or "," in text or is_range(text) or _GLOB.match(text)
    return globbed, bool(is_list)


def _glob(key: Key, text: str, names: Iterable[str]) -> list[str]:
    from hydra.core.override_parser.overrides_parser import OverridesParser  # a store's reader needs no Hydra
    from hydra.errors import HydraException

    if not (names := list(names)):
        raise InputError(f"glob() picks among names, and {key.name} has none. Give it a list or a range.")
    try:
        glob: Any = OverridesParser.create().parse_override(f"key={text}").value()
    except HydraException:
        raise InputError(f"Cannot read {quote(text)}. Write glob(*), or glob(*,exclude=NAME).") from None
    if not (found := glob.filter(names)):
        raise InputError(f"{quote(text)} matches no {key.name}. Choose {either(names)}.")
    return list(found)


def _read_zip(key: Key, written: Written) -> tuple[str, ...]:
    if written == [] or (isinstance(written, str) and unquote(written).lower() in ("", "[]", *_NULL)):
        return ()
    keys = [find_key(name) for name in split_words(key, written, ())[0]]
    if len({one.name for one in keys if one.sweepable}) != max(2, len(keys)):
        raise InputError(
            f"zip takes two or more keys that are swept, as in zip=L,R_th, not {quote(written)}."
        )
    return tuple(one.name for one in keys)


def _plain(text: str) -> str:
    """Text without the typographic forms that come with pasting from a paper or a word processor."""
    return re.sub(
        "[−–]", "-", re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    ).strip()


def _read_word(key: Key, word: str) -> bool | str:
    if key.kind is bool:
        if word.lower() not in _BOOLEANS:
            raise InputError(f"{key.name} must be {key.allowed}, not {quote(word)}.")
        return _BOOLEANS[word.lower()]
    if key.name == "algorithm":
        return read_algorithm(word)
    return choose(key.name.removesuffix(".kind"), word, key.choices)


def read_algorithm(word: str) -> str:
    if "." in word and all(part.isidentifier() for part in word.split(".")):
        return word
    return choose("algorithm", word, ALGORITHMS, other="your own function, as module.function")


def _read_text(key: Key, text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise InputError(
            f"{key.name} must be one line of plain text, not {quote(text)}. "
            "In a file, put a path with backslashes in single quotes."
        )
    if key.name == "cluster.walltime":
        return _read_walltime(text)
    if key.name == "cluster.memory" and not re.fullmatch(
        r"(?=.*[1-9])[0-9]+(\.[0-9]+)? ?[MGT](i?B)?", text, re.I
    ):
        raise InputError(f"cluster.memory must be a size with its unit, such as 4GB, not {quote(text)}.")
    if key.name in ("cluster.queue", "cluster.account") and not re.fullmatch(r"[\w.,:@/+-]+", text):
        raise InputError(f"{key.name} must be a name without spaces or quotes, not {quote(text)}.")
    if key.name == "store":
        local_path(text)
    return text


def _read_walltime(text: str) -> str:
    # SLURM reads 12 as minutes and 12:00 as minutes and seconds, which few people mean.
    match = _CLOCK.fullmatch(text)
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else (0, 0, 0, 0)
    if not (days or hours or minutes or seconds):
        raise InputError(
            f"cluster.walltime must be hours:minutes:seconds and above zero, not {quote(text)}. "
            "Twelve hours is 12:00:00."
        )
    return f"{24 * days + hours:02}:{minutes:02}:{seconds:02}"


def _read_options(key: Key, written: Written) -> tuple[str, ...]:
    """sbatch options, in the order given. An option may hold commas, so only one before a dash parts two."""
    if isinstance(written, str):
        text = unquote(written)
        text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        written = [] if text.lower() in ("", *_NULL) else re.split(r",\s*(?=[\"']?-)", text)
    options = tuple(_read_text(key, unquote(option)) for option in written)
    for option in options:
        if not option.startswith("-"):
            raise InputError(f"{key.name} takes sbatch options, such as --qos=long, not {quote(option)}.")
    return options
