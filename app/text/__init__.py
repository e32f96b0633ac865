"""All that Fractile says: whole sentences with named values, and the one number formatter."""

from fractile.text.messages import Text, joined, say, say_n, sentences, shown
from fractile.text.numbers import (
    amount,
    decimals_for,
    estimate_text,
    number_text,
    p_text,
    percent_text,
)
from fractile.text.words import code_text, listed, quoted_list, suggestion

__all__ = [
    "Text",
    "amount",
    "code_text",
    "decimals_for",
    "estimate_text",
    "joined",
    "listed",
    "number_text",
    "p_text",
    "percent_text",
    "quoted_list",
    "say",
    "say_n",
    "sentences",
    "shown",
    "suggestion",
]
