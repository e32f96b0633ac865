"""What to tell someone whose setting pydantic refused, by the type of each complaint."""

import re
from collections.abc import Sequence

from pydantic_core import ErrorDetails

from fractile.text import Text, joined, say, say_n, sentences


def remedy(problems: Sequence[ErrorDetails], given: object) -> Text:
    """`problems` are about one field: several where it may take one of several types."""
    if isinstance(given, str) and re.fullmatch(r"-?[0-9.]+[, ][0-9., ]+", given):
        return say("Write a decimal point, and no thousands separator.")
    # A list whose only entry is refused is also called too short.
    problems = [each for each in problems if each["type"] != "too_short"] or problems
    if broken := [rule for rule in map(_rule, problems) if rule]:
        return sentences(*dict.fromkeys(broken))
    kinds = dict.fromkeys(kind for problem in problems for kind in _kinds(problem))
    if not kinds:
        return say("See the help for the values that it takes.")
    *others, last = kinds
    if not others:
        return say("Give {kind}.", kind=last)
    return say("Give {kinds} or {last}.", kinds=joined(", ", others), last=last)


def _rule(problem: ErrorDetails) -> str | None:
    """For a value of the right kind, the limit that it breaks."""
    limits = problem.get("ctx", {})
    match problem["type"]:
        case "greater_than":
            return say("Give a number above {limit}.", limit=limits["gt"])
        case "greater_than_equal":
            return say("Give {limit} or more.", limit=limits["ge"])
        case "less_than":
            return say("Give a number below {limit}.", limit=limits["lt"])
        case "less_than_equal":
            return say("Give {limit} or less.", limit=limits["le"])
        case "multiple_of":
            return say("Give a multiple of {step}.", step=limits["multiple_of"])
        case "too_short":
            least = limits["min_length"]
            return say_n("Give at least {count} value.", "Give at least {count} values.", least)
        case "too_long":
            most = limits["max_length"]
            return say_n("Give at most {count} value.", "Give at most {count} values.", most)
        case "string_too_short":
            return say("Fill it in.")
        case "string_too_long":
            most = limits["max_length"]
            return say_n("Use at most {count} character.", "Use at most {count} characters.", most)
        case "missing":
            return say("Give more values.")
        case "value_error" | "assertion_error":  # a validator of ours, in its own words
            return next((each for each in limits["error"].args if isinstance(each, str)), None)
    return None


def _kinds(problem: ErrorDetails) -> list[str]:
    """For a value of the wrong kind, the names of what would do."""
    match problem["type"].partition("_")[0]:
        case "literal" | "enum":  # pydantic gives the choices only as the text of their reprs
            return re.findall(r"'[^']*'|-?[0-9.]+|True|False", problem["ctx"]["expected"])
        case "int":
            return [say("a whole number")]
        case "float" | "finite":
            return [say("a number")]
        case "bool":
            return ["true", "false"]
        case "string":
            return [say("text")]
        case "tuple" | "list" | "set" | "frozen":
            return [say("a list")]
        case "dict" | "mapping" | "model":
            return [say("a table of keys and values")]
        case "path":
            return [say("a file's path")]
    return []
