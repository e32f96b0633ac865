"""The grammar, and the tree that a formula is read into."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from fractile.data.formulas.errors import Place, Refusal
from fractile.data.formulas.tokens import Token, tokens_of
from fractile.text import say

if TYPE_CHECKING:
    from lark import Lark

# From the loosest binding to the tightest. Terminals that start with _ are not passed on.
_GRAMMAR = (  # not a message
    """
?formula: any | any _AS (NAME | QUOTED) -> named
?any: either | any OR either -> logic
?either: both | either XOR both -> logic
?both: negated | both AND negated -> logic
?negated: test | NOT negated -> prefix
?test: joined
    | test COMPARE joined -> compare
    | test [NOT] MATCH joined [_ESCAPE TEXT] -> match
    | test [NOT] IN _OPEN items _CLOSE -> within
    | test AMONG joined -> among
    | test [NOT] BETWEEN joined AND joined -> between
    | test IS [NOT] (CONSTANT | UNKNOWN) -> state
    | test IS [NOT] DISTINCT _FROM joined -> distinct
    | test NULL_TEST -> null_test
?joined: sum | joined (CONCAT | MASK) sum -> binary
?sum: product | sum PLUS product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | (PLUS | BANG) signed -> prefix
?power: atom | atom POWER signed -> binary
?atom: (NUMBER | TEXT | CONSTANT | DOT | DATED | INTERVAL | SPAN) -> literal
    | (NAME | QUOTED | BACKQUOTED) -> name
    | _OPEN any _CLOSE -> bracketed
    | INDEX items _END_INDEX -> array
    | atom INDEX items _END_INDEX -> index
    | atom AS_TYPE type -> postfix_cast
    | CAST _OPEN any _AS type _CLOSE -> cast
    | CASE [any] branches [_ELSE any] _END -> case
    | EXTRACT _OPEN (NAME | TEXT) _FROM any _CLOSE -> extract
    | POSITION _OPEN joined IN joined _CLOSE -> position
    | TRIM _OPEN [SIDE] [any] [_FROM any] _CLOSE -> trim
    | NAME _OPEN arguments [ordering] _CLOSE [sorted] [only] [window] -> call
items: any (_COMMA any)* -> listed
branches: (_WHEN any _THEN any)+ -> listed
type: NAME+ [_OPEN NUMBER [_COMMA NUMBER] _CLOSE]
arguments: | _STAR | [DISTINCT] any ((_COMMA | _FROM | _FOR) any)*
?sorted: _WITHIN _OPEN ordering _CLOSE
only: _FILTER _OPEN _WHERE any _CLOSE -> listed
window: _OVER _OPEN [_PARTITION _BY items] [ordering] [FRAME] _CLOSE -> listed
ordering: _ORDER _BY key (_COMMA key)* -> listed
key: any [DIRECTION] [_NULLS EDGE] -> listed
"""
)


_CHOICES = ("if", "iif", "ifelse", "if_else", "cond")


@dataclass(eq=False, repr=False)
class Node:
    kind: str
    place: Place
    word: str = ""  # the operator, the function or the name
    operands: list["Node"] = field(default_factory=list)
    detail: Any = None
    bracketed: bool = False


@dataclass(frozen=True)
class Clauses:
    """SQL's clauses on a call. Each {} stands for one of the operands after the arguments."""

    arguments: int
    distinct: bool = False
    inside: str = ""
    after: str = ""


def walk(root: Node) -> Iterator[Node]:
    """Each node after its operands, from left to right."""
    waiting, order = [root], []
    while waiting:
        order.append(node := waiting.pop())
        waiting += node.operands
    return reversed(order)


def parse(formula: str) -> Node:
    from lark import Token as Terminal
    from lark.exceptions import UnexpectedToken

    tokens = tokens_of(formula)
    reader: Any = _parser().parse_interactive()
    for at, token in enumerate(tokens):
        fitting = reader.choices()
        kind = next((kind for kind in token.kinds if kind in fitting), token.kinds[0])
        try:
            reader.feed_token(Terminal(kind, token))
        except UnexpectedToken:
            raise Refusal(_unexpected(tokens, at), token.place) from None
    try:
        root: Node = reader.feed_token(Terminal("$END", ""))
    except UnexpectedToken:
        raise _unfinished(tokens, len(formula.rstrip())) from None
    _excuse_guarded_casts(root)
    return root


def _excuse_guarded_casts(root: Node) -> None:
    """A branch is computed for every row, so its CAST must not fail on rows that go elsewhere."""
    waiting = [(root, False)]
    while waiting:
        node, guarded = waiting.pop()
        if guarded and node.kind == "cast":
            node.word = "try_cast"
        chooses = node.kind == "case" or (node.kind == "call" and node.word in _CHOICES)
        waiting += [
            (each, guarded or (chooses and at > 0)) for at, each in enumerate(node.operands)
        ]


@cache
def _parser() -> "Lark":
    from lark import Lark
    from lark.lexer import Lexer

    class Given(Lexer):
        """The tokens are fed to the parser, so it needs no lexer."""

        def __init__(self, _: object) -> None: ...

        def lex(self, *_: Any) -> Iterator[Any]:
            return iter(())

    terminals = " ".join(sorted(set(re.findall(r"\b[A-Z_]{2,}\b", _GRAMMAR))))
    grammar = f"{_GRAMMAR}%declare {terminals}"  # not a message
    return Lark(grammar, start="formula", parser="lalr", lexer=Given, transformer=_Builder())


def _unexpected(tokens: list[Token], at: int) -> str:
    operands = {"NAME", "NUMBER", "TEXT", "QUOTED", "BACKQUOTED"}
    token, before = tokens[at], tokens[at - 1] if at else None
    if before and before.word == "select":
        return say("A formula cannot hold a query. Use columns, numbers, 'text' and functions.")
    if token.word == ")" and not _open_brackets(tokens[:at]):
        return say("This bracket was never opened.")
    if token.word == "," and before and before.kinds == ["NUMBER"]:
        return say("A comma cannot stand here. Write a decimal point, and no thousands separator.")
    if token.kinds[0] in operands and before and before.kinds[0] in {*operands, "_CLOSE"}:
        return say(
            "An operator such as * or AND is missing before {part}. A column's name goes in "
            '"double quotes" if it has spaces or starts with a digit.',
            part=token.text[:40],
        )
    return say("{part} cannot stand here.", part=token.text[:40])


def _open_brackets(tokens: list[Token]) -> list[Token]:
    opened: list[Token] = []
    for token in tokens:
        if token.word in ("(", "[", "case"):
            opened.append(token)
        elif token.word in (")", "]", "end") and opened:
            opened.pop()
    return opened


def _unfinished(tokens: list[Token], length: int) -> Refusal:
    if not (opened := _open_brackets(tokens)):
        return Refusal(say("The formula ends too soon."), Place(length, length))
    if opened[-1].word == "case":
        return Refusal(say("This CASE has no END."), opened[-1].place)
    return Refusal(say("This bracket is never closed."), opened[-1].place)


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def _node(kind: str, terminal: Any, *operands: Node, word: str = "", detail: Any = None) -> Node:
    token: Token = terminal.value
    return Node(kind, token.place, word or token.word, list(operands), detail)


def _negated(negation: Any, node: Node) -> Node:
    if negation is None:
        return node
    return Node("prefix", negation.value.place, "!", [node], bracketed=True)


def _is_open_negation(node: Node) -> bool:
    return node.kind == "prefix" and node.word == "!" and not node.bracketed


def _test(kind: str, terminal: Any, left: Node, *others: Node, **more: Any) -> Node:
    """In `!x > 1` the ! covers the comparison, as in R. In `!x + y` it does not, as in Stata."""
    if _is_open_negation(left):
        left.operands = [_node(kind, terminal, left.operands[0], *others, **more)]
        return left
    return _node(kind, terminal, left, *others, **more)


def _is_value(node: Node) -> bool:
    return node.kind == "literal" and not isinstance(node.detail, bool | None)


def _ordering(keys: list[list[Any]]) -> str:
    def spelt(direction: Any, edge: Any) -> str:
        way = "" if direction is None else direction.value.word
        return f"{{}} {way}" + ("" if edge is None else f" NULLS {edge.value.word}")

    return " ORDER BY " + ", ".join(spelt(*key[1:]) for key in keys) if keys else ""


class _Builder:
    """Lark calls the method that a rule names, with the rule's parts, as soon as it is read."""

    def listed(self, parts: list[Any]) -> list[Any]:
        return parts

    def literal(self, parts: list[Any]) -> Node:
        (terminal,) = parts
        text, word = terminal.value.text, terminal.value.word
        value: object
        match terminal.type:
            case "NUMBER":
                digits = word.removesuffix("l")
                value = int(digits) if digits.isdigit() and len(digits) < 39 else float(digits)
            case "TEXT":
                value = _unquoted(text)
            case "CONSTANT":
                value = {"true": True, "false": False, "null": None}[word]
            case _:
                return _node(terminal.type.lower(), terminal, word=text)
        return _node("literal", terminal, detail=value)

    def name(self, parts: list[Any]) -> Node:
        (terminal,) = parts
        text = terminal.value.text
        name = text if terminal.type == "NAME" else _unquoted(text)
        return Node("name", terminal.value.place, name, detail=terminal.type)

    def named(self, parts: list[Node]) -> Node:
        return parts[0]

    def bracketed(self, parts: list[Node]) -> Node:
        parts[0].bracketed = True
        return parts[0]

    def prefix(self, parts: list[Any]) -> Node:
        sign, operand = parts
        return _node("prefix", sign, operand, word="" if sign.type == "PLUS" else "!")

    def binary(self, parts: list[Any]) -> Node:
        left, sign, right = parts
        return _node("binary", sign, left, right)

    def logic(self, parts: list[Any]) -> Node:
        left, sign, right = parts
        last = left.operands[1] if left.kind == "logic" and not left.bracketed else left
        if last.kind == "compare" and not last.bracketed and _is_value(right):
            reason = say("A value alone is no condition. Repeat the column, or write x IN (1, 2).")
            raise Refusal(reason, right.place)
        return _node("logic", sign, left, right, detail=sign.type)

    def compare(self, parts: list[Any]) -> Node:
        left: Node
        left, sign, right = parts
        chain = left.operands[0] if _is_open_negation(left) else left
        if chain.kind == "compare" and not chain.bracketed:
            chain.operands.append(right)
            chain.detail.append(sign.value.word)
            chain.place = sign.value.place
            return left
        for side in (left, right):
            if side.kind == "logic" and side.word in ("&", "|"):
                side.kind = "compared_logic"
        return _test("compare", sign, left, right, detail=[sign.value.word])

    def match(self, parts: list[Any]) -> Node:
        left, negation, sign, pattern, escape = parts
        detail = None if escape is None else _unquoted(escape.value.text)
        return _negated(negation, _test("match", sign, left, pattern, detail=detail))

    def within(self, parts: list[Any]) -> Node:
        left, negation, sign, items = parts
        return _negated(negation, _test("call", sign, left, *items, word="inlist"))

    def among(self, parts: list[Any]) -> Node:
        left, sign, items = parts
        return _test("call", sign, left, items, word="inlist")

    def between(self, parts: list[Any]) -> Node:
        left, negation, sign, low, _, high = parts
        return _negated(negation, _test("call", sign, left, low, high))

    def state(self, parts: list[Any]) -> Node:
        left, sign, negation, state = parts
        return _negated(negation, _test("state", sign, left, word=state.value.word))

    def null_test(self, parts: list[Any]) -> Node:
        left, sign = parts
        negation = sign if sign.value.word == "notnull" else None
        return _negated(negation, _test("state", sign, left, word="null"))

    def distinct(self, parts: list[Any]) -> Node:
        left, sign, negation, _, right = parts
        same = _node("compare", sign, left, right, detail=["<=>"])
        same.bracketed = True
        return _negated(sign if negation is None else None, same)

    def array(self, parts: list[Any]) -> Node:
        return _node("call", parts[0], *parts[1], word="c")

    def index(self, parts: list[Any]) -> Node:
        left, sign, items = parts
        if left.kind == "name" and left.word.lower() == "array":
            return self.array([sign, items])
        return _node("index", sign, left, *items)

    def type(self, parts: list[Any]) -> list[str]:
        *words, digits, decimals = (None if part is None else part.value.word for part in parts)
        return [" ".join(map(str, words)), *filter(None, [digits, decimals])]

    def postfix_cast(self, parts: list[Any]) -> Node:
        return _node("cast", parts[1], parts[0], word="cast", detail=parts[2])

    def cast(self, parts: list[Any]) -> Node:
        return _node("cast", parts[0], parts[1], detail=parts[2])

    def case(self, parts: list[Any]) -> Node:
        sign, subject, branches, otherwise = parts
        otherwise = otherwise or _node("literal", sign)
        operands = filter(None, [subject, *branches, otherwise])
        return _node("case", sign, *operands, detail=subject is not None)

    def extract(self, parts: list[Any]) -> Node:
        sign, part, date = parts
        unit = _node("literal", part, detail=part.value.word.strip("'"))
        return _node("call", sign, unit, date, word="date_part")

    def position(self, parts: list[Any]) -> Node:
        sign, wanted, _, text = parts
        return _node("call", sign, text, wanted, word="strpos")

    def trim(self, parts: list[Any]) -> Node:
        sign, side, first, second = parts
        ends = {"leading": "ltrim", "trailing": "rtrim"}.get(side and side.value.word, "trim")
        return _node("call", sign, *filter(None, [second, first]), word=ends)

    def arguments(self, parts: list[Any]) -> tuple[bool, list[Node]]:
        return bool(parts) and parts[0] is not None, parts[1:]

    def call(self, parts: list[Any]) -> Node:
        name, (distinct, arguments), keys, ranked, only, window = parts
        node = _node("call", name, *arguments)
        if node.word == "normalize" and len(arguments) == 2:  # its form is a bare word
            arguments[1].kind, arguments[1].detail = "literal", arguments[1].word.strip("'")
        if not (distinct or keys or ranked or only or window):
            return node
        node.operands += [key[0] for key in (keys or []) + (ranked or [])] + (only or [])
        after = f" WITHIN GROUP ({_ordering(ranked)})" if ranked else ""
        after += " FILTER (WHERE {})" if only else ""
        if window:
            groups, order, frame = window
            node.operands += (groups or []) + [key[0] for key in order or ()]
            partition = "PARTITION BY " + ", ".join(["{}"] * len(groups)) if groups else ""
            rows = "" if frame is None else frame.value.word
            after += f" OVER ({partition}{_ordering(order)} {rows})"
        node.detail = Clauses(len(arguments), distinct, _ordering(keys), after)
        return node
