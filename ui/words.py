"""The window's own words, in its language. Templates are as in `fractile.text.messages`."""

from fractile.text import Text, say, say_n
from fractile.text.language import current_language


def tr(template: str, /, **values: object) -> Text:  # not a message
    return Text(say(template, **values).recipe, current_language())


def tr_n(one: str, several: str, count: object, /, **values: object) -> Text:  # not a message
    return Text(say_n(one, several, count, **values).recipe, current_language())
