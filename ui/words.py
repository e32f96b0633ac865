"""The window's own words. Templates follow the rules of `fractile.text.messages`."""

from fractile.text import say, say_n

tr, tr_n = say, say_n
