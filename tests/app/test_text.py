import copy

import numpy as np
import pytest

from fractile.text import amount, listed, number_text, percent_text, say, say_n, sentences


def test_a_message_is_a_string_that_keeps_its_template_and_values():
    text = copy.deepcopy(say("'{name}' has {n} rows.", name="{odd}", n=np.int64(1204)))
    assert text == "'{odd}' has 1,204 rows."
    assert text.recipe.template == "'{name}' has {n} rows."
    assert text.recipe.values == {"name": "{odd}", "n": 1204}


@pytest.mark.parametrize(("count", "text"), [(0, "0 rows"), (1, "1 row"), (2000, "2,000 rows")])
def test_the_count_picks_the_form(count, text):
    assert say_n("{count} row", "{count} rows", count) == text


def test_numbers_have_a_true_minus_and_no_negative_zero():
    assert number_text(-1234.56, 1) == "−1,234.6"
    assert number_text(-0.004, 2) == "0.00"
    assert say("{x:.1%}", x=-1e-9) == "0.0%"
    assert percent_text(0.616, 0.606, 0.626) == "61.6% (60.6–62.6)"
    assert [amount(x) for x in (24000.4, 522.3, 100, 0.12345)] == [
        "24,000",
        "522.3",
        "100",
        "0.1235",
    ]


def test_lists_and_sentences():
    assert [listed("abcd"[:n], 2) for n in range(5)] == [
        *("", "a", "a and b", "a, b and c", "a, b and 2 more")
    ]
    assert sentences("One.", None, "", "Two.") == "One. Two."
