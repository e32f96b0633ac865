"""Cutting a formula into tokens, and settling the signs that mean two things."""

import re
from dataclasses import dataclass, field

from fractile.data.formulas.errors import Place, Refusal
from fractile.text import say

LONGEST = 100_000  # characters

# Any character beyond ASCII but signs and spaces: `\w` lacks the vowel marks of Indian scripts.
_LETTER = r"(?:[A-Za-z_#@]|(?![\s×÷−≤≥≠‘’“”«»])[^\x00-\x7f])"
_BOUND = r"(?:(?:unbounded|\d+)\s+(?:preceding|following)|current\s+row)"
_UNIT = r"(?:year|quarter|month|week|day|hour|minute|second)s?\b"
_TOKEN = re.compile(
    rf"""(?P<SPACE>\s+)
    |(?P<FRAME>(?:rows|range|groups)\s+(?:between\s+{_BOUND}\s+and\s+)?{_BOUND})
    |(?P<DATED>(?:date|time|timestamp|datetime)\s*'[^']*')
    |(?P<INTERVAL>interval(?:\s*'[^']*'(?:\s*{_UNIT})?|\s+[0-9]+\s+{_UNIT}))
    |(?P<_WITHIN>within\s+group\b)
    |(?P<SPAN>[0-9]{{1,18}}\s*:\s*[0-9]{{1,18}})
    |(?P<NUMBER>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+|L\b)?)
    |(?P<TEXT>'(?:[^']|'')*+'|‘[^’]*’)
    |(?P<QUOTED>"(?:[^"]|"")*+"|“[^”]*”)
    |(?P<BACKQUOTED>`(?:[^`]|``)*+`)
    |(?P<NAME>\$?{_LETTER}(?:\.?(?:{_LETTER}|[0-9]))*+)
    |(?P<SIGN>%in%|%/%|<=>|!?~~\*?|~=|!?~\*?|[<>=!]=|<>|\^@|&&|\|\||\*\*|//|%%|::|.)""",
    re.I | re.X | re.S,
)
_SPELLINGS = {
    **{"==": "=", "<>": "!=", "~=": "!=", "≠": "!=", "≤": "<=", "≥": ">="},
    **{"**": "^", "−": "-", "×": "*", "÷": "/"},
    **{"eq": "=", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}
# The grammar's terminals that each sign or word may be; the first that fits its place is taken.
_TERMINALS = {  # not a message
    "COMPARE": "= != < <= > >= <=>",
    "MATCH": "like ilike regexp rlike ~ ~* !~ !~* ~~ ~~* !~~ !~~* ^@",
    "AND": "and & &&",
    "OR": "or |",
    "BANG": "! ~",
    "PLUS": "+ -",
    "_STAR": "*",
    "TIMES": "* / // % %% %/%",
    "POWER": "^",
    "CONCAT": "||",
    "AMONG": "%in%",
    "CONSTANT": "true false null",
    "UNKNOWN": "unknown",
    "NULL_TEST": "isnull notnull",
    "DIRECTION": "asc desc",
    "EDGE": "first last",
    "SIDE": "leading trailing both",
    "DOT": ".",
    "AS_TYPE": "::",
    **{"_OPEN": "(", "_CLOSE": ")", "INDEX": "[", "_END_INDEX": "]", "_COMMA": ","},
    **{word.upper(): word for word in ["not", "xor", "is", "in", "between", "case", "distinct"]},
    **{
        f"_{word.upper()}": word
        for word in (
            *("when", "then", "else", "end", "as", "from", "for", "escape"),
            *("over", "partition", "order", "by", "nulls", "filter", "where"),
        )
    },
}
_KINDS: dict[str, list[str]] = {}
for _kind, _spellings in _TERMINALS.items():
    for _spelling in _spellings.split():
        _KINDS.setdefault(_spelling, []).append(_kind)
_SPECIAL_CALLS = {
    **dict.fromkeys(["cast", "try_cast", "safe_cast"], "CAST"),
    **{word: word.upper() for word in ("extract", "position", "trim")},
}
_TESTS = {"COMPARE", "MATCH", "AMONG", "IS", "IN", "BETWEEN", "NULL_TEST"}
_TEST_CALLS = {"missing", "mi", "is.na", "sysmis", "inlist", "inrange", "any", "range", "between"}
_TEST_CALLS |= {"starts_with", "ends_with", "startswith", "endswith", "grepl", "regexm", "xor"}
_BREAKS = {"AND", "OR", "XOR", "_COMMA", "_WHEN", "_THEN", "_ELSE", "CONCAT"}


@dataclass
class Token:
    kinds: list[str]
    text: str  # as written
    word: str  # in lower case, and in its one spelling
    place: Place


def tokens_of(formula: str) -> list[Token]:
    if len(formula) > LONGEST:
        reason = say(
            "A formula can have {most} characters, and this one has {length}. Split it into steps.",
            most=LONGEST,
            length=len(formula),
        )
        raise Refusal(reason, Place(LONGEST, len(formula)))
    tokens: list[Token] = []
    for match in _TOKEN.finditer(formula):
        kind, text, place = str(match.lastgroup), match.group(), Place(*match.span())
        if kind == "SPACE":
            continue
        word = _SPELLINGS.get(text.lower(), text.lower())
        if kind == "SIGN" and word not in _KINDS:
            unclosed = text in "'\"`‘“"
            raise Refusal(
                say("This quotation mark is never closed.")
                if unclosed
                else say("The sign {sign} means nothing in a formula.", sign=text),
                place,
            )
        kinds = _KINDS.get(word, []) if kind in ("SIGN", "NAME") else []
        if text == "(" and tokens and tokens[-1].word in _SPECIAL_CALLS:
            tokens[-1].kinds = [_SPECIAL_CALLS[tokens[-1].word]]
        tokens.append(Token([*kinds, kind], text, word, place))
    _settle(tokens)
    return tokens


@dataclass
class _Level:
    """The inside of one pair of brackets, or of a CASE, as far as it has been read."""

    is_call: bool = False
    is_test: bool = False  # the stretch since the last AND, OR, comma or || is a condition
    has_test: bool = False  # an earlier stretch was one
    in_between: bool = False  # the next AND belongs to a BETWEEN
    length: int = 0  # of the stretch, in tokens
    bars: list[Token] = field(default_factory=list)  # a || that follows a condition

    def end_stretch(self) -> None:
        if self.bars and self.is_test:
            self.bars[0].kinds = ["OR"]
        self.has_test |= self.is_test
        self.bars, self.is_test, self.length = [], False, 0


def _settle(tokens: list[Token]) -> None:
    """|| between two conditions is R's "or". & or | before a lone whole number is SQL's mask."""
    levels = [_Level()]
    if any(token.word == "&&" for token in tokens):  # SQL has no such sign
        for token in tokens:
            token.kinds = ["OR"] if token.word == "||" else token.kinds
    for at, token in enumerate(tokens):
        level, kind = levels[-1], token.kinds[0]
        following = [each.word for each in tokens[at + 1 : at + 2]]
        if kind in ("_OPEN", "CASE"):
            levels.append(_Level(is_call=kind == "CASE" or level.length > 0))
        elif kind in ("_CLOSE", "_END") and len(levels) > 1:
            levels.pop()
            level.end_stretch()
            levels[-1].is_test |= level.has_test and not level.is_call
            levels[-1].length += 1
        elif level.in_between and kind == "AND":
            level.in_between = False
        elif token.word in ("&", "|") and not level.is_test and _is_mask(tokens[at + 1 : at + 5]):
            token.kinds = ["MASK"]
        elif kind in _BREAKS and level.length:
            follows_test = kind == "CONCAT" and level.is_test
            level.end_stretch()
            level.has_test |= kind in ("AND", "OR")
            level.bars = [token] if follows_test else []
        else:
            level.is_test |= (
                (kind in _TESTS and level.length > 0)
                or "BANG" in token.kinds
                or (token.word in _TEST_CALLS and following == ["("])
            )
            level.in_between |= kind == "BETWEEN" and level.length > 0
            level.length += kind != "NOT"
    levels[-1].end_stretch()


def _is_mask(following: list[Token]) -> bool:
    """True for the 4 of `flags & 4` and of `flags & 4 > 0`, but not of `urban & 4 < size`."""
    kinds = [token.kinds[0] for token in following] + ["_CLOSE"] * 4
    if kinds[0] != "NUMBER" or not following[0].text.isdigit():
        return False
    rest = kinds[3] if kinds[1:3] == ["COMPARE", "NUMBER"] else kinds[1]
    return rest in {*_BREAKS, "_CLOSE", "_END", "_AS"}
