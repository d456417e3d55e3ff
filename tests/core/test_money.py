import pytest
from hypothesis import given
from hypothesis import strategies as st

from banking.rules.numbers import new_number, read_number
from paysecure.core.money import MAX_AMOUNT_MINOR, Currency

USD, JPY, KWD = Currency("USD", 2), Currency("JPY", 0), Currency("KWD", 3)


@pytest.mark.parametrize(
    ("currency", "typed", "minor"),
    [(USD, "1,000.50", 100050), (USD, " 25 ", 2500), (USD, ".5", 50), (JPY, "1,000", 1000), (KWD, "1.005", 1005)],
)
def test_typed_amounts(currency, typed, minor):
    assert currency.parse_typed(typed) == minor


@pytest.mark.parametrize(
    "typed",
    [
        "12,34",
        "1.000,50",
        "1.000",
        "0,100",
        "1,0000",
        "1 000",
        "1e3",
        "1_000",
        "-5",
        "+5",
        "５",
        "NaN",
        ".",
        "",
        "9" * 15,
    ],
)
def test_what_could_be_misread_is_refused(typed):
    for parse in (USD.parse_typed, USD.parse):
        with pytest.raises(ValueError, match=r"not an amount|too large"):
            parse(typed)


def test_programs_send_no_separators_and_no_fraction_of_a_yen():
    for currency, text in ((USD, "1,000.50"), (USD, "1.00\n"), (JPY, "1.5")):
        with pytest.raises(ValueError, match="not an amount"):
            currency.parse(text)


@given(st.sampled_from([USD, JPY, KWD]), st.integers(0, MAX_AMOUNT_MINOR))
def test_what_is_shown_reads_back(currency, minor):
    assert currency.parse(currency.plain(minor)) == currency.parse_typed(currency.grouped(minor)) == minor


def test_negative_amounts_keep_their_sign():
    assert (USD.plain(-5), USD.grouped(-123456), JPY.plain(-7)) == ("-0.05", "-1,234.56", "-7")


def test_check_digits_catch_every_slip_of_one_digit_and_every_swap():
    number = new_number()
    assert read_number(f"{number[:4]} {number[4:8]}-{number[8:]}") == number
    slips = {number[:at] + digit + number[at + 1 :] for at in range(12) for digit in "0123456789"}
    swaps = {number[:at] + number[at + 1] + number[at] + number[at + 2 :] for at in range(11)}
    assert [typed for typed in slips | swaps if read_number(typed)] == [number]
